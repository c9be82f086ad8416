"""A manager's month: the sites compared, with all their invoices and lines to download."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from tempfile import TemporaryFile
from zipfile import ZipFile

from django.db.models import QuerySet
from django.http import FileResponse, Http404, HttpResponse, HttpResponseBase
from django.utils.translation import gettext as _

from billing.items import TAXABLE
from billing.models import Invoice, InvoiceLine, Item
from billing.rating.lines import Kind
from billing.wording import explain
from contracts.calendar import Month
from notices.documents.rendering import loaded_invoices
from notices.invoice import invoice_pdf
from office.files import cells
from office.files.downloads import table_download
from portal.sites import site_months
from portal.visits import Visit, signed_in

_AT_ONCE = 200


def _asked_month(visit: Visit) -> Month | None:
    with suppress(ValueError):
        return cells.month(visit.request.GET.get("month", ""))
    return None


@signed_in
def sites(visit: Visit) -> HttpResponse:
    months = list(visit.invoices.order_by("-bill_month").values_list("bill_month", flat=True).distinct())
    month = _asked_month(visit) or next(iter(months), None)
    rows = site_months(visit.invoices, month) if month else []
    billed = {row.invoice.contract_id for row in rows}
    without = [
        row
        for row in visit.contracts
        if month and row.pk not in billed and row.first_day and row.supplies_on(month.plus(-1).day(15))
    ]
    totals = {name: sum(getattr(row, name) for row in rows) for name in ("kwh", "yen")}
    return visit.page("sites", months=months, month=month, rows=rows, totals=totals, without=without)


@signed_in
def pdfs(visit: Visit) -> HttpResponseBase:
    month = _asked_month(visit)
    names = dict(visit.invoices.filter(bill_month=month).values_list("pk", "site_name")) if month else {}  # type: ignore[misc]
    if not (ids := sorted(names)):
        raise Http404
    stream = TemporaryFile()  # noqa: SIM115 - the response closes it
    with ZipFile(stream, "w") as archive:
        for start in range(0, len(ids), _AT_ONCE):
            for invoice in loaded_invoices(Invoice.objects.filter(pk__in=ids[start : start + _AT_ONCE])):
                name = "_".join([invoice.number, *re.findall(r"\w+", names[invoice.pk] or "")])
                archive.writestr(f"{name}.pdf", invoice_pdf(invoice))
    stream.seek(0)
    return FileResponse(stream, as_attachment=True, filename=f"invoices-{month}.zip")


@signed_in
def lines(visit: Visit) -> HttpResponseBase:
    month = _asked_month(visit)
    invoices = visit.invoices.filter(bill_month=month) if month else visit.invoices
    return table_download(
        f"lines-{month or 'all'}", list(_line_rows(invoices)), xlsx="xlsx" in visit.request.GET
    )


def _line_rows(invoices: QuerySet[Invoice]) -> Iterator[Sequence[object]]:
    """An invoice's amounts add up to its total. Its tax is worked out once, and stands on the total's row."""
    yield (
        _("invoice number"),
        _("issued on"),
        _("bill month"),
        _("customer number"),
        _("supply point number"),
        _("site's name"),
        _("place of use"),
        _("issuer's registration number"),
        _("item"),
        _("working"),
        _("amount with tax"),
        _("tax rate (percent)"),
        _("invoice's total"),
        _("tax included"),
        _("remark"),
    )
    related = ("customer", "site", "issuer", "contract__supply_point", "reversal")
    for row in (
        invoices.select_related(*related).prefetch_related("lines", "terms").order_by("bill_month", "pk")
    ):
        head = (
            row.number,
            row.issued_on,
            str(row.bill_month),
            row.customer.number,
            row.contract.supply_point.number,
            vars(row)["site_name"] or "",
            row.site.address,
            row.issuer.data["invoice_registration"],
        )
        remark = _("Reversed") if hasattr(row, "reversal") else ""
        for line in row.all_lines:
            words = explain(line)
            percent = row.tax_percent if _is_taxed(line) else ""
            yield *head, words.label, words.formula, line.amount, percent, "", "", remark
        if dropped := row.total - sum(line.amount for line in row.all_lines):
            yield *head, _("Fractions of a yen"), "", dropped, row.tax_percent, "", "", remark
        yield *head, _("total"), "", "", row.tax_percent, row.total, row.tax + row.extras_tax, remark


def _is_taxed(line: InvoiceLine) -> bool:
    return line.kind != Kind.EXTRA or line.working["kind"] in (*TAXABLE, Item.Kind.CORRECTION)
