"""The mail that carries an invoice. Its text alone holds the six items of a qualified invoice."""

from django.utils import translation

from billing.models import Invoice
from billing.wording import explain, number
from notices.documents.blocks import Items, block, day_text


@translation.override("ja")
def invoice_items(invoice: Invoice) -> Items:
    issuer, due = invoice.issuer.data, day_text(invoice.due_on)
    rows = [
        ["ご請求金額（税込）", f"{number(invoice.total)}円"],
        [
            f"{invoice.tax_percent}%対象",
            f"{number(invoice.amount)}円（うち消費税等 {number(invoice.tax)}円）",
        ],
        ["ご使用期間", f"{day_text(invoice.first_day)}〜{day_text(invoice.last_day)}"],
        ["ご使用量", f"{number(invoice.kwh)} kWh"],
        ["請求書番号", invoice.number],
        ["お客さま番号", invoice.customer.number],
        ["供給地点特定番号", invoice.contract.supply_point.number],
        ["発行者", f"{issuer['legal_name']}（登録番号 {issuer['invoice_registration']}）"],
    ]
    lines = [explain(line) for line in invoice.lines.all()]
    if invoice.payment == "debit":
        payment = [f"{due}にご指定の口座から振り替えます。前日までに残高をご確認ください。"]
    else:
        payment = [
            f"{due}までに次の口座へお振り込みください。お名前の前にお客さま番号をご入力ください。",
            f"{issuer['bank_name']} {issuer['branch_name']} "
            f"{'普通' if issuer['account_type'] == 1 else '当座'} "
            f"{issuer['account_number']} {issuer['account_name']}",
        ]
    return {
        "ご請求": [block(f"{invoice.bill_month.year}年{invoice.bill_month.number}月分の電気料金", rows=rows)],
        "内訳": [block("内訳", rows=[[line.label, f"{line.amount}円（{line.article}）"] for line in lines])],
        "お支払い": [block("お支払い", *payment, article=invoice.terms.rules.due.article)],
    }
