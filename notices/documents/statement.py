"""The cover of a combined statement (おまとめ請求書)."""

from collections.abc import Sequence

from django.utils import translation

from billing.models import Slip, Statement, StatementEntry
from contracts.figures import number
from contracts.ways import WAYS
from notices.documents.blocks import Block, block, day_text
from notices.documents.letters import Letter
from notices.documents.particulars import Particulars
from notices.documents.paying import slip_block
from notices.invoice import instructions
from notices.models import Kind


@translation.override("ja")
def cover(
    facts: Particulars, statement: Statement, entries: Sequence[StatementEntry], slip: Slip | None
) -> Letter:
    """`facts` are those of any of its contracts."""
    way, invoices = WAYS[statement.payment], [entry.invoice for entry in entries]
    total = block(
        "ご請求",
        rows=[
            ["ご請求金額（税込）", f"{number(statement.yen)}円"],
            [way.due_heading, day_text(statement.due_on)],
            ["おまとめ請求書番号", statement.number],
            ["お客さま番号", statement.customer.number],
        ],
        style="key",
    )
    how = ["今回のお支払いはございません。"]
    if statement.yen:
        how = instructions(way, statement.due_on, invoices[-1].issuer.data, has_slip=slip is not None)
    rows = [
        [
            entry.invoice.site.address or entry.invoice.contract.supply_point.number,
            entry.invoice.number,
            f"{number(entry.invoice.kwh)} kWh" if entry.invoice.period else "",
            f"{number(entry.invoice.total)}円",
            f"{number(entry.yen)}円",
        ]
        for entry in entries
    ]
    kwh, billed = (number(sum(getattr(row, name) for row in invoices)) for name in ("kwh", "total"))
    sites = Block(
        heading=f"ご請求の一覧（{len(entries)}件）",
        columns=["ご使用場所", "請求書番号", "ご使用量", "請求額", "お支払額"],
        rows=[*rows, ["合計", "", f"{kwh} kWh", f"{billed}円", f"{number(statement.yen)}円"]],
        text=[
            "お支払額は、請求書の発行後の訂正やご入金、充当を差し引いた額です。",
            "この表紙は適格請求書ではありません。消費税額は、続く各請求書に記載しています。",
        ],
    )
    paying = [block("お支払い", *how), *([slip_block(slip.code)] if slip else [])]
    items = {"ご請求": [total], "お支払い": paying, "ご請求の一覧": [sites]}
    on_paper = not all(row.contract.paperless for row in invoices)
    return Letter(Kind.STATEMENT, facts, facts.terms.due.article, items, statement.pk, on_paper=on_paper)
