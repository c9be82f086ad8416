"""The collecting agent's reports of store slips, and the payments that follow from them."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from django.db import transaction
from django.utils.translation import gettext as _

from audit.trail import Actor
from billing.barcodes import company_of, is_barcode, yen_of
from billing.models import Item, Payment, Slip, SlipReport
from billing.rating.slip_reports import Report, payments_in
from contracts.models import Customer, Retailer
from contracts.operations.locks import lock_customers
from contracts.operations.results import Change, Result, only, result_of
from contracts.refusals import Refusal, check_not_future
from workflows.money.payments import NewPayment, record_payments, reverse_payment


@dataclass(frozen=True, kw_only=True)
class NewReport:
    code: str
    kind: SlipReport.Kind
    paid_on: date
    time: str = ""  # HHMM
    nth: int = 1  # among equal reports in one file


@transaction.atomic
def record_slip_reports(*, reports: Sequence[NewReport], actor: Actor, today: date) -> list[Result]:
    """Keeps the reports, and books or reverses payments so that each slip counts as often as it was paid.

    The money of a barcode that was not given out here waits among the unmatched payments.
    """
    codes = {report.code for report in reports}
    slips = Slip.objects.select_related("customer").in_bulk(codes, field_name="code")
    owners = _owners(list(slips.values()))
    lock_customers({customer.pk for customer in owners.values()})
    # One import at a time, since an unknown barcode has no customer to lock.
    retailers = list(Retailer.objects.select_for_update(no_key=True).order_by("pk"))
    agents = {row.slip_company_code: row.pk for row in reversed(retailers)}
    known: dict[str, list[SlipReport]] = defaultdict(list)
    for row in SlipReport.objects.filter(code__in=codes).select_related("payment"):
        known[row.code].append(row)
    changed = set()

    def take(new: NewReport) -> Change:
        _check(new, slips.get(new.code), today)
        if new.code not in slips and company_of(new.code) not in agents:
            raise Refusal(_("The barcode's company code is not that of any retailer here."), field="barcode")
        fields = {"kind": new.kind.value, "paid_on": new.paid_on, "time": new.time, "nth": new.nth}
        if any(all(getattr(row, name) == value for name, value in fields.items()) for row in known[new.code]):
            return Change.UNCHANGED
        known[new.code].append(SlipReport.objects.create(code=new.code, **fields))
        changed.add(new.code)
        return Change.ADDED

    results = [result_of(take, new) for new in reports]
    to_book, to_reverse = [], []
    for code in sorted(changed):
        lacking, surplus = _difference(known[code])
        to_book += lacking
        to_reverse += surplus
    payments = {
        f"slip-{row.pk}-{row.payment_id or 0}": (row, slips.get(row.code), owners.get(row.code))
        for row in to_book
    }
    new_payments = [
        NewPayment(
            customer=owner,
            retailer_id=owner.retailer_id if owner else agents[company_of(row.code)],
            paid_on=row.paid_on,
            yen=yen_of(row.code),
            method=Payment.Method.STORE,
            reference=row.code,
            fingerprint=mark,
            meant_for=tuple(slip.debts) if slip else (),
            confirmed=True,
        )
        for mark, (row, slip, owner) in payments.items()
    ]
    for result in record_payments(payments=new_payments, actor=actor, today=today):
        only([result])
    for mark, payment in Payment.objects.in_bulk(payments, field_name="fingerprint").items():
        payments[mark][0].payment = payment
    SlipReport.objects.bulk_update(to_book, ["payment"])
    for payment in to_reverse:
        reverse_payment(payment=payment, never_came=True, actor=actor, today=today)
        if slip := slips.get(payment.reference):
            Item.objects.filter(pk__in=slip.debts).update(reminded=False)
    return results


def _check(new: NewReport, slip: Slip | None, today: date) -> None:
    if not is_barcode(new.code):
        raise Refusal(
            _("A barcode has 44 digits, begins with 91, and ends in its check digit."), field="barcode"
        )
    if not yen_of(new.code):
        raise Refusal(_("The barcode is for no money."), field="barcode")
    check_not_future(new.paid_on, today, "date")
    if slip and new.paid_on < slip.made_on:
        raise Refusal(_("The slip was issued on %(day)s.") % {"day": slip.made_on}, field="date")


def _owners(slips: Sequence[Slip]) -> dict[str, Customer]:
    """By barcode, who owes its debts now. They may have passed to a successor."""
    debts = Item.objects.select_related("contract__customer").in_bulk([slip.debts[0] for slip in slips])
    return {slip.code: debts[slip.debts[0]].contract.customer for slip in slips}


def _difference(rows: Sequence[SlipReport]) -> tuple[list[SlipReport], list[Payment]]:
    """Of one barcode: the reports that need a payment, and the payments that no report bears out."""
    by_kind: dict[str, list[Report]] = defaultdict(list)
    for row in rows:
        by_kind[row.kind].append(Report(row.paid_on, row.time, row.pk))
    kinds = SlipReport.Kind
    wanted = {
        each.id for each in payments_in(by_kind[kinds.QUICK], by_kind[kinds.CANCELLED], by_kind[kinds.FINAL])
    }
    days, surplus, unbooked = Counter(row.paid_on for row in rows if row.pk in wanted), [], []
    for row in sorted(rows, key=lambda row: row.pk not in wanted):
        if row.payment is None or row.payment.state == Payment.State.REVERSED:
            unbooked += [row] if row.pk in wanted else []
        elif days[row.paid_on]:
            days[row.paid_on] -= 1
        else:
            surplus.append(row.payment)
    lacking = []
    for row in unbooked:
        if days[row.paid_on]:
            days[row.paid_on] -= 1
            lacking.append(row)
    return lacking, surplus
