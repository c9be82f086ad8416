"""The interest and the late fees that follow from what a customer owed and when they paid it."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from datetime import date
from typing import NamedTuple

from audit.trail import Actor
from billing.differences import Difference, Inherited, book, differences, inherited_by
from billing.items import EXTRAS, LATE_CHARGES, TAXABLE, Kind, new_item
from billing.models import Invoice, Item
from billing.position import Position, bears_interest, positions
from billing.rating.interest import Part, late_charges


class _PaidLate(NamedTuple):
    """A debt that is paid off, some of it late."""

    debt: Item
    owed: int  # after corrections
    parts: list[Part]
    paid_off_on: date


def assess_late_charges(invoice_ids: Collection[int], actor: Actor, today: date) -> None:
    """Books what is missing or too much of the late charges of these invoices' customers."""
    contracts = Invoice.objects.filter(pk__in=invoice_ids).values_list("contract", flat=True)
    book(late_differences(positions(contracts)), actor, today)


def late_differences(found: Sequence[Position], inherited: Inherited | None = None) -> list[Difference]:
    """Where the booked interest and late fees differ from those that are due."""
    late = [each for position in found for each in _paid_late(position)]
    booked = [item for position in found for item in position.own if item.kind in LATE_CHARGES]
    if not (late or booked):
        return []
    invoices = (
        Invoice.objects.defer("inputs")
        .prefetch_related("terms", "reratings")
        .in_bulk({pk for each in late for pk in (each.debt.invoice_id, each.debt.about_id) if pk})
    )
    if inherited is None:
        inherited = inherited_by(pk for position in found for pk in position.contract_ids)
    return list(differences((item for each in late for item in _charges(each, invoices)), booked, inherited))


def _paid_late(position: Position) -> Iterator[_PaidLate]:
    for pk in position.debts:
        debt = position.items[pk]
        if not debt.invoice_id or debt.kind in LATE_CHARGES or debt.kind not in (Kind.BILL, *EXTRAS):
            continue
        instalments = position.instalments_of(debt)
        if debt is not instalments[0] or any(position.open_after(each, date.max) for each in instalments):
            continue
        paid = [(each, part) for each in instalments for part in position.parts_of(each)]
        paid = [(each, part) for each, part in paid if not part.was_never_owed]
        by_days: Counter[int] = Counter()
        for each, part in paid:
            start = position.dates_on(each, part.day).interest_after
            if start and part.day > start and bears_interest(each, part.credit):
                by_days[(part.day - start).days] += part.yen
        if by_days:
            yield _PaidLate(
                debt,
                sum(part.yen for _each, part in paid),
                [Part(yen, days) for days, yen in sorted(by_days.items())],
                max(part.day for _each, part in paid),
            )


def _charges(late: _PaidLate, invoices: dict[int, Invoice]) -> Iterator[Item]:
    debt = late.debt
    invoice = invoices[debt.invoice_id or 0]
    rule, is_bill = invoice.terms.rules.late_payment, debt.kind in (Kind.BILL, Kind.CORRECTION)
    if rule is None or not (is_bill or rule.other_debts):
        return
    billed = invoices[debt.about_id or 0] if debt.kind == Kind.CORRECTION else invoice
    charges = late_charges(
        rule,
        amount=late.owed,
        surcharge=_surcharge_in(late, billed) if is_bill else 0,
        tax_percent=billed.tax_percent if is_bill or debt.kind in TAXABLE else 0,
        parts=late.parts,
    )
    own = {} if debt.kind == Kind.BILL else {"on": [debt.kind, debt.pk]}
    # A correction is a bill of its own; other debts share the fee of their invoice's bill.
    for kind, yen, working in (
        (Kind.LATE_INTEREST, charges.interest, charges.working | own),
        (Kind.LATE_FEE, charges.fee, own if is_bill else {}),
    ):
        if yen:
            yield new_item(
                debt.contract_id,
                kind,
                yen,
                late.paid_off_on,
                article=rule.article,
                about=invoice,
                working=working,
            )


def _surcharge_in(late: _PaidLate, invoice: Invoice) -> int:
    """The surcharge inside what was owed. Each sum that a bill has come to is one of its ratings."""
    surcharges = {0: 0, invoice.amount: invoice.surcharge}
    surcharges |= {row.amount: row.surcharge for row in invoice.reratings.all()}
    below = late.debt.working["amount"][0] if late.debt.kind == Kind.CORRECTION else 0
    above = min(surcharges, key=lambda amount: abs(amount - below - late.owed))
    return max(0, surcharges[above] - surcharges[below])
