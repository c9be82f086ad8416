"""What an invoice tells beside its charges: the meter, the next reading, older debts, and outages."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date

from audit.bulk import among
from billing.earlier_unpaid import unpaid_before
from billing.models import Invoice, Reading
from billing.readings import schedules_of
from contracts.figures import number
from contracts.outages import outage_contact
from contracts.schedule import Schedule, Unscheduled
from notices.documents.blocks import day_text

_KEY = "beside_charges"
_NUMBERS_NAMED = 3


@dataclass(frozen=True)
class Beside:
    """Each is a text, and blank where there is nothing to tell."""

    meter: str
    next_reading: str
    unpaid: str
    outage: str


def beside_charges(invoice: Invoice) -> Beside:
    if _KEY not in vars(invoice):
        load_beside([invoice])
    found: Beside = vars(invoice)[_KEY]
    return found


def load_beside(invoices: Sequence[Invoice]) -> None:
    """Prepares `beside_charges` for many invoices, in a fixed number of queries."""
    unpaid = unpaid_before(invoices)
    schedules = schedules_of([row.contract.supply_point for row in invoices])
    read = among(row.reading_id for row in invoices if row.reading_id)
    meters = Reading.objects.filter(pk__in=read, meter_after__isnull=False).in_bulk()
    for invoice in invoices:
        issuer, point = invoice.issuer.data, invoice.contract.supply_point
        day = _next_reading(invoice, schedules[point.pk])
        lines = issuer.get("outage_contacts")
        vars(invoice)[_KEY] = Beside(
            meter=_meter(invoice, meters.get(invoice.reading_id or 0)),
            next_reading=day_text(day) if day else "",
            unpaid=_unpaid(unpaid.get(invoice.pk, {})),
            outage=(lines and outage_contact(lines, point.area)) or f"{issuer['brand']} {issuer['phone']}",
        )


def _next_reading(invoice: Invoice, schedule: Schedule) -> date | None:
    if (period := invoice.period) and not invoice.inputs["facts"].get("is_final"):
        with suppress(Unscheduled):
            return schedule.next_after(period.end)
    return None


def _meter(invoice: Invoice, reading: Reading | None) -> str:
    """A reading that was revised since no longer belongs to this invoice."""
    if reading is None or reading.meter_after is None:
        return ""
    if reading.kwh is not None and abs(reading.kwh - invoice.kwh) >= 1 and invoice.reratings.exists():
        return ""
    before = "" if reading.meter_before is None else f"前回 {number(reading.meter_before)}　"
    return f"{before}今回 {number(reading.meter_after)}"


def _unpaid(by_number: dict[str, int]) -> str:
    if not by_number:
        return ""
    named = "、".join(list(by_number)[:_NUMBERS_NAMED]) + "ほか" * (len(by_number) > _NUMBERS_NAMED)
    return (
        f"このご請求とは別に、お支払期日を過ぎた未払いが{number(sum(by_number.values()))}円あります"
        f"（発行日時点、請求書 {named}）。行き違いでお支払い済みの場合は、ご容赦ください。"
    )
