"""The qualified invoice (適格請求書), made from the invoice's own records alone."""

from dataclasses import asdict
from typing import Any

from django.conf import settings
from django.utils import translation

from billing.models import Invoice
from billing.rating.snapshot import facts_in
from billing.wording import explain, number
from contracts.rounding import plain
from contracts.terms.offers import legal_end_date, size_unit
from notices.documents.blocks import addressee, day_text
from notices.pdf import render_pdf

_CHART_BILLS = 13


def invoice_pdf(invoice: Invoice) -> bytes:
    return render_pdf("documents", {"parts": [{"invoice": invoice_data(invoice)}]}, dated=invoice.issued_on)


@translation.override("ja")
def invoice_data(invoice: Invoice) -> dict[str, Any]:
    terms, facts = invoice.terms.rules, facts_in(invoice.inputs)
    segment = facts.segments[-1]
    plan = terms.plans[segment.plan]
    size = segment.size or invoice.contract_kw
    earlier = invoice.contract.invoices.filter(first_day__lte=invoice.first_day).order_by("-first_day")
    return {
        "number": invoice.number,
        "sample": settings.YAKKAN_IS_DEMO,
        "issuer": invoice.issuer.data,
        "recipient": invoice.recipient.text() | {"addressee": addressee(invoice.recipient.name)},
        "customer_number": invoice.customer.number,
        "supply_point": invoice.contract.supply_point.number,
        "site": invoice.site.address,
        "plan": invoice.plan_name["ja"],
        "size": f"{number(plain(size))} {size_unit(plan, segment.prices or plan.prices)}" if size else None,
        "max_kw": None if invoice.max_kw is None else number(invoice.max_kw),
        "kwh": number(invoice.kwh),
        "bill_month": f"{invoice.bill_month.year}年{invoice.bill_month.number}月分",
        "issued": day_text(invoice.issued_on),
        "due": day_text(invoice.due_on),
        "first_day": day_text(invoice.first_day),
        "last_day": day_text(invoice.last_day),
        "days": facts.period.days,
        "read_on": day_text(facts.period.end),
        "ended": day_text(legal_end_date(terms, invoice.last_day)) if facts.is_final else None,
        "by_debit": invoice.payment == "debit",
        "lines": [asdict(explain(line)) for line in invoice.lines.all()],
        "subtotal": number(invoice.amount - invoice.surcharge),
        "amount": number(invoice.amount),
        "total": number(invoice.total),
        "tax_percent": invoice.tax_percent,
        "tax": number(invoice.tax),
        "terms": f"{terms.title.ja}（{day_text(terms.edition)}実施）",
        "rounding_article": terms.rounding.article,
        "due_article": terms.due.article,
        "history": [
            {"month": f"{month.number}月", "kwh": kwh, "label": number(kwh)}
            for month, kwh in reversed(earlier.values_list("bill_month", "kwh")[:_CHART_BILLS])
        ],
    }
