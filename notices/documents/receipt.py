"""The receipt (領収書) for a paid invoice."""

from datetime import date

from django.utils import translation

from billing.models import Invoice
from contracts.figures import number
from notices.documents.blocks import Document, block, day_text
from notices.invoice import tax_rows


@translation.override("ja")
def receipt_of(invoice: Invoice, yen: int, paid_on: date) -> Document:
    issuer, month, now = invoice.issuer.data, invoice.bill_month, invoice.as_corrected
    what = f"{month.year}年{month.number}月分の電気料金" if invoice.period else "電気料金に付随するご請求"
    rows = [["請求書番号", invoice.number], ["ご使用場所", invoice.site.address]]
    rows.append(["供給地点特定番号", invoice.contract.supply_point.number])
    if period := invoice.period:
        rows.append(["ご使用期間", f"{day_text(period.start)}〜{day_text(period.last_day)}"])
    sums = [[label, f"{number(each)}円"] for label, each in tax_rows(invoice)]
    if now.amount != invoice.amount:
        sums += [
            ["訂正後の電気料金（税込）", f"{number(now.amount)}円"],
            ["うち消費税等", f"{number(now.tax)}円"],
        ]
    note = "領収金額は、この請求書に充てたお支払いの合計です。訂正などで差し引いた額は含みません。"
    return Document(
        title="領収書",
        issued=day_text(paid_on),
        brand=issuer["brand"],
        sender=[issuer["legal_name"], f"登録番号 {issuer['invoice_registration']}", issuer["address"]],
        blocks=[
            block(
                what,
                "上記のとおり領収いたしました。",
                rows=[["領収金額", f"{number(yen)}円"], ["領収日", day_text(paid_on)]],
                style="key",
            ),
            block("対象のご請求", rows=[row for row in rows if row[1]]),
            block("ご請求の内訳", note if yen != invoice.total else None, rows=sums),
        ],
    )
