"""The mail that carries an invoice. Its text alone holds the six items of a qualified invoice."""

from django.utils import translation

from billing.models import Invoice
from billing.slips import slip_of
from billing.wording import Explained, explain
from contracts.figures import number
from notices.documents.blocks import Items, block, day_text
from notices.documents.invoice_extras import beside_charges
from notices.documents.paying import slip_block
from notices.invoice import payment_lines, total_rows


@translation.override("ja")
def invoice_items(invoice: Invoice) -> Items:
    issuer, period, month = invoice.issuer.data, invoice.period, invoice.bill_month
    rows = [["ご請求金額（税込）", f"{number(invoice.to_pay if invoice.due_on else invoice.total)}円"]]
    beside = beside_charges(invoice)
    if period:
        rows += [
            ["ご使用期間", f"{day_text(period.start)}〜{day_text(period.last_day)}"],
            ["料金プラン", invoice.plan_name["ja"]],
            ["ご使用量", f"{number(invoice.kwh)} kWh"],
            *([["メーターの指示数", beside.meter]] if beside.meter else []),
            *([["次回の検針予定日", beside.next_reading]] if beside.next_reading else []),
        ]
    rows += [
        ["請求書番号", invoice.number],
        ["発行日", day_text(invoice.issued_on)],
        ["お客さま番号", invoice.customer.number],
        ["供給地点特定番号", invoice.contract.supply_point.number],
        ["発行者", f"{issuer['legal_name']}（登録番号 {issuer['invoice_registration']}）"],
    ]
    lines = [explain(line) for line in invoice.all_lines]
    parts = [[line.label, f"{line.amount}円{_working(line)}"] for line in lines]
    notes = [f"{line.label}：{line.formula} {''.join(line.notes)}" for line in lines if line.is_extra]
    slip = slip_of(invoice)
    paying = block(
        "お支払い", *payment_lines(invoice), beside.unpaid, article=invoice.terms.rules.due.article
    )
    return {
        "ご請求": [block(f"{month.year}年{month.number}月分のご請求", rows=rows)],
        "内訳": [
            block("内訳", *notes, rows=[*parts, *([label, f"{yen}円"] for label, yen in total_rows(invoice))])
        ],
        "お支払い": [
            paying,
            *([slip_block(slip.code)] if slip else []),
            block("停電のときのご連絡先", beside.outage),
        ],
    }


def _working(line: Explained) -> str:
    """An extra's formula is long, and stands below the table."""
    told = "、".join(filter(None, ["" if line.is_extra else line.formula, line.article]))
    return told and f"（{told}）"
