"""The notice that a part of a contract ends."""

from collections.abc import Sequence

from django.utils import translation

from billing.models import Item
from contracts.models import PartEnding
from contracts.rounding import plain
from contracts.terms.offers import size_unit
from notices.documents.blocks import block, day_text
from notices.documents.letters import Letter, letter
from notices.documents.money import debts_block
from notices.documents.particulars import Particulars
from notices.documents.paying import paying_blocks
from notices.models import Kind


@translation.override("ja")
def part_ending(facts: Particulars, row: PartEnding, detail: str, debts: Sequence[Item]) -> Letter:
    unit = size_unit(facts.plan, facts.prices_on(facts.day))
    remaining = [
        ("契約容量・契約電力", row.size, unit),
        ("予備電力", row.backup_kw, "kW"),
        ("自家発補給電力", row.standby_kw, "kW"),
    ]
    rows = [["理由", row.get_ground_display()], ["終了する部分の最終日", day_text(row.named_day)]]
    rows += [
        [f"終了後の{name}", f"{plain(size)} {unit}"] for name, size, unit in remaining if size is not None
    ]
    waits = [
        f"このお知らせが届いた日から{row.notice_days}日後のほうが遅いときは、その日を最終日とします。",
        "それまでに理由がなくなったときは、解約しません。お早めにご連絡ください。",
    ]
    content = block(
        "一部解約の内容",
        *detail.splitlines(),
        *(waits if row.notice_days else ()),
        rows=rows,
        article=row.article,
        style="key",
    )
    owed = [debts_block(debts), *paying_blocks(facts, debts)] if debts else []
    return letter(Kind.PART_ENDING, facts, row.article, {"一部解約の内容": [content, *owed]}, row.pk)
