"""The notice that a default was passed to another retailer."""

from collections.abc import Sequence

from django.utils import translation

from billing.models import Item, SharedDefault
from notices.documents.blocks import block, day_text
from notices.documents.letters import Letter, letter
from notices.documents.money import debts_block
from notices.documents.particulars import Particulars
from notices.documents.paying import paying_blocks
from notices.models import Kind


@translation.override("ja")
def default_shared(facts: Particulars, row: SharedDefault, debts: Sequence[Item]) -> Letter:
    content = block(
        "提供の内容",
        "お支払いを確認しましたら、その旨も提供先にお伝えします。",
        rows=[
            ["提供先", f"{row.recipient}（登録番号 {row.licence_number}）"],
            ["提供日", day_text(row.shared_on)],
            ["提供した情報", "ご契約名義、ご使用場所、供給地点特定番号、未払いの金額と支払期日"],
        ],
        article=row.article,
        style="key",
    )
    items = {"提供の内容": [content, debts_block(debts), *paying_blocks(facts, debts)]}
    return letter(Kind.DEFAULT_SHARED, facts, row.article, items, row.pk)
