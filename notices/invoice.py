"""The qualified invoice (適格請求書), made from the invoice's own records alone."""

from dataclasses import asdict
from datetime import date
from typing import Any

from django.conf import settings
from django.utils import translation

from billing.barcodes import bars, readable
from billing.items import TAXABLE
from billing.models import Invoice, Item
from billing.rating.lines import Kind
from billing.rating.snapshot import facts_in
from billing.slips import slip_of
from billing.wording import explain
from contracts.figures import number
from contracts.rounding import plain
from contracts.terms.offers import legal_end_date, size_unit
from contracts.ways import WAYS, PaymentMethod, Way
from notices.documents.blocks import addressee, day_text
from notices.documents.invoice_extras import beside_charges
from notices.documents.paying import NO_SLIP
from notices.pdf import render_pdf

_CHART_BILLS = 13


def invoice_pdf(invoice: Invoice) -> bytes:
    return render_pdf("documents", {"parts": [{"invoice": invoice_data(invoice)}]}, dated=invoice.issued_on)


@translation.override("ja")
def invoice_data(invoice: Invoice) -> dict[str, Any]:
    terms, month, slip = invoice.terms.rules, invoice.bill_month, slip_of(invoice)
    due_on = invoice.payable_by
    return {
        "number": invoice.number,
        "sample": settings.YAKKAN_IS_DEMO,
        "issuer": invoice.issuer.data,
        "recipient": invoice.recipient.text() | {"addressee": addressee(invoice.recipient.name)},
        "customer_number": invoice.customer.number,
        "supply_point": invoice.contract.supply_point.number,
        "site": invoice.site.address,
        "bill_month": f"{month.year}年{month.number}月分",
        "issued": day_text(invoice.issued_on),
        "due": due_on and day_text(due_on),
        "payment": payment_lines(invoice),
        "due_heading": WAYS[invoice.payment].due_heading,
        "barcode": slip and barcode_data(slip.code),
        "lines": [asdict(explain(line)) for line in invoice.all_lines],
        "subtotal": number(invoice.amount - invoice.surcharge),
        "amount": number(invoice.amount),
        "to_pay": number(invoice.to_pay if invoice.due_on else invoice.total),
        "totals": total_rows(invoice),
        "terms": f"{terms.title.ja}（{day_text(terms.edition)}実施）",
        "rounding_article": terms.rounding.article,
        "due_article": terms.due.article,
        **_period_data(invoice),
        **asdict(beside_charges(invoice)),
    }


def total_rows(invoice: Invoice) -> list[list[str]]:
    """The total and tax of the rate, what lies outside them, and the way to the sum to pay."""
    total, tax, *outside = tax_rows(invoice)
    others = [
        ("前回からの繰越", invoice.carried),
        ("これまでのご入金・充当など", min(_not_asked(invoice), 0)),
        (
            "上記のうち充当・返金済みの額" if invoice.to_pay else "差引残額（お客さまへのお戻し分）",
            max(_not_asked(invoice), 0),
        ),
    ]
    others = outside + [row for row in others if row[1]]
    rows = [total, tax, *([*others, ("今回のお支払額", invoice.to_pay)] if others and invoice.due_on else [])]
    return [[label, number(yen)] for label, yen in rows]


def tax_rows(invoice: Invoice) -> list[tuple[str, int]]:
    """The total and the tax of the rate, and then whatever lies outside them."""
    extras = [
        (line.working["kind"], line.sen // 100) for line in invoice.all_lines if line.kind == Kind.EXTRA
    ]
    taxable = invoice.amount + sum(yen for kind, yen in extras if kind in TAXABLE)
    corrections = sum(yen for kind, yen in extras if kind == Item.Kind.CORRECTION)
    bought = sum(yen for kind, yen in extras if kind == Item.Kind.SOLAR_PURCHASE)
    outside = [
        ("過去のご請求の訂正（税込）", corrections),
        ("余剰電力の買取（税込・相殺）", bought),
        ("消費税の対象外", invoice.total - taxable - corrections - bought),
    ]
    return [
        (f"{invoice.tax_percent}%対象 合計（税込）", taxable),
        (f"うち消費税等（{invoice.tax_percent}%）", invoice.tax + invoice.extras_tax),
        *(row for row in outside if row[1]),
    ]


def _not_asked(invoice: Invoice) -> int:
    """How the sum to pay differs from the charges. Above zero, the invoice leaves the customer in credit."""
    return invoice.to_pay - invoice.total - invoice.carried if invoice.due_on else 0


def payment_lines(invoice: Invoice) -> list[str]:
    if invoice.due_on is None:
        return ["この料金は、次回の料金とあわせてご請求します。今回のお支払いはございません。"]
    if not invoice.to_pay:
        credit = (
            f"差引残額の{number(_not_asked(invoice))}円は、未払いの料金または次回以降のご請求に充てます。"
            "ご契約の終了後に残るときは、お返しします。"
        )
        return ["今回のお支払いはございません。", *([credit] if _not_asked(invoice) > 0 else [])]
    if entry := getattr(invoice, "statement_entry", None):
        which = (
            f"（{entry.statement.number}）" if entry.statement else f"（{day_text(entry.closes_on)}発行予定）"
        )
        return [
            f"この請求書は、おまとめ請求書{which}に含まれます。お支払いは、おまとめ請求書によりお願いします。"
        ]
    way = WAYS[invoice.payment]
    return instructions(way, invoice.due_on, invoice.issuer.data, has_slip=slip_of(invoice) is not None)


def instructions(way: Way, due_on: date, issuer: dict[str, Any], *, has_slip: bool) -> list[str]:
    """How to pay in a way. Where the customer must act and has no slip, that is by transfer."""
    if way.is_collected or has_slip:
        return [way.instruction.format(day=day_text(due_on))]
    return [
        *([NO_SLIP] if way.has_barcode else []),
        WAYS[PaymentMethod.TRANSFER].instruction.format(day=day_text(due_on)),
        f"{issuer['bank_name']} "
        f"{issuer['branch_name']}　{'普通' if issuer['account_type'] == 1 else '当座'} "
        f"{issuer['account_number']}",
        f"口座名義　{issuer['account_name']}",
    ]


def barcode_data(code: str) -> dict[str, Any]:
    return {"bars": bars(code), "lines": readable(code)}


def _period_data(invoice: Invoice) -> dict[str, Any]:
    if invoice.period is None:
        return dict.fromkeys(("plan", "size", "max_kw", "kwh", "period", "read_on", "ended")) | {
            "history": []
        }
    terms, facts = invoice.terms.rules, facts_in(invoice.inputs)
    segment, period = facts.segments[-1], facts.period
    plan, size = terms.plans[segment.plan], segment.size or invoice.contract_kw
    earlier = invoice.contract.invoices.filter(first_day__lte=period.start).order_by("-first_day")
    return {
        "plan": invoice.plan_name["ja"],
        "size": f"{number(plain(size))} {size_unit(plan, segment.prices or plan.prices)}" if size else None,
        "max_kw": None if invoice.max_kw is None else f"{number(invoice.max_kw)} kW",
        "kwh": f"{number(invoice.kwh)} kWh",
        "period": f"{day_text(period.start)}〜{day_text(period.last_day)}（{period.days}日間）",
        "read_on": day_text(period.end),
        "ended": day_text(legal_end_date(terms, period.last_day)) if facts.is_final else None,
        "history": [
            {"month": f"{month.number}月", "kwh": kwh, "label": number(kwh)}
            for month, kwh in reversed(earlier.values_list("bill_month", "kwh")[:_CHART_BILLS])
        ],
    }
