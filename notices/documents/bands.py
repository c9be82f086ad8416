"""The notice of a new band for the procurement adjustment."""

from billing.models import ProcurementCost
from contracts.calendar import Month
from contracts.terms.adjustments import CostBand
from notices.documents.blocks import block
from notices.documents.letters import Letter, letter
from notices.documents.particulars import Particulars
from notices.models import Kind


def procurement_band(
    facts: Particulars, rule: CostBand, entry: ProcurementCost, before: ProcurementCost | None
) -> Letter:
    month, article = rule.first_month_of(Month.parse(entry.window)), rule.notice_article or rule.article
    rows = [["適用開始", f"{month.year}年{month.number}月分の料金から"]]
    rows += [["これまでの基準単価", _band(before)]] if before else []
    rows += [["新しい基準単価", _band(entry)]]
    text = (
        f"{rule.name.ja}は、当社の電源調達費単価が最高値を上回った分をご使用量に応じて加算し、"
        "最低値を下回った分を差し引くものです。その間にあるときは調整しません。"
    )
    content = block("基準単価", text, rows=rows, article=article, style="key")
    return letter(Kind.PROCUREMENT_BAND, facts, article, {"基準単価": [content]}, entry.pk)


def _band(entry: ProcurementCost) -> str:
    return f"最低値 {entry.low:,.2f}円/kWh、最高値 {entry.high:,.2f}円/kWh"
