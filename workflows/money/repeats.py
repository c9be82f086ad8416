"""Money that two files, or two versions of one file, both tell of. It must count once."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta

from django.db import transaction
from django.db.models import Max, Q
from django.utils.translation import gettext as _

from audit.trail import Actor
from billing.models import Payment, Sighting
from billing.zengin.names import is_same_payer
from contracts.operations.results import Change, Result
from contracts.refusals import Refusal
from workflows.money.payments import NewPayment, check_matchable, match_payment, record_payments, take_back

Source = Payment.Source

_NEAR = timedelta(days=4)  # a transfer of Friday night is booked after a long weekend
_MENDED_WITHIN = timedelta(days=14)
_OF_THE_BANK = {Source.NOTICE, Source.STATEMENT, Source.MOVEMENTS}
_OF_A_STORE = {Source.QUICK, Source.FINAL}
_ID = re.compile(r"[A-Za-z0-9_#/.-]*[0-9][A-Za-z0-9_#/.-]*")


class Arrivals:
    """Records the payments of one file.

    One that another source has surely told of is noted, and not booked. One that may repeat an earlier
    payment waits among the unmatched, beside it.
    """

    def __init__(self) -> None:
        self._newest = Payment.objects.aggregate(pk=Max("pk", default=0))["pk"]
        self._in_this_file: set[tuple[str, int]] = set()
        self.doubts = 0

    @transaction.atomic
    def record(self, payments: Sequence[NewPayment], actor: Actor, today: date) -> list[Result]:
        results: dict[int, Result] = {}
        for source in dict.fromkeys(new.source for new in payments):
            own = {at: new for at, new in enumerate(payments) if new.source == source}
            fresh = self._sifted(own, source)
            booked = record_payments(payments=list(fresh.values()), actor=actor, today=today)
            results |= zip(fresh, booked, strict=True)
        return [results.get(at, Change.UNCHANGED) for at in range(len(payments))]

    @transaction.atomic
    def confirm(self, payments: Sequence[NewPayment], actor: Actor, today: date) -> list[Result]:
        """Records a store's confirmations, each of which has the fingerprint of its quick report.

        One whose quick report was taken back is of a second payment.
        """
        quick = Payment.objects.filter(
            fingerprint__in=[new.fingerprint for new in payments], source=Source.QUICK
        )
        quick.filter(reversed_by=None).update(source=Source.FINAL)
        taken_back = set(quick.values_list("fingerprint", flat=True))
        anew = {mark: hashlib.sha256(f"{mark} again".encode()).hexdigest() for mark in taken_back}
        marked = [replace(new, fingerprint=anew.get(new.fingerprint, new.fingerprint)) for new in payments]
        return self.record(marked, actor, today)

    def _sifted(self, payments: dict[int, NewPayment], source: str) -> dict[int, NewPayment]:
        marks = [new.fingerprint for new in payments.values()]
        known = dict(Payment.objects.filter(fingerprint__in=marks).values_list("fingerprint", "pk"))
        known |= Sighting.objects.filter(fingerprint__in=marks).values_list("fingerprint", "payment")
        self._in_this_file.update((source, pk) for pk in known.values())
        fresh = {at: new for at, new in payments.items() if new.fingerprint not in known}
        earlier, sightings = self._earlier(list(fresh.values()), source), []
        for is_sure in (True, False):
            for at, new in list(fresh.items()):
                others = [
                    row
                    for row in {*earlier[new.yen], *earlier[_id_of(new)]}
                    if (source, row.pk) not in self._in_this_file
                ]
                others.sort(
                    key=lambda row: (row.paid_on != new.paid_on, row.reference != new.reference, row.pk)
                )
                fits = _is_the_same if is_sure else _may_be_the_same
                if twin := next(
                    (row for row in others if _may_be_by_one_way(row, new) and fits(row, new)), None
                ):
                    self._in_this_file.add((source, twin.pk))
                    if is_sure:
                        sightings.append(
                            Sighting(payment=twin, source=source, fingerprint=fresh.pop(at).fingerprint or "")
                        )
                    else:
                        named = new.customer or twin.customer
                        fresh[at] = replace(new, customer=None, named=named, may_repeat=twin)
                        self.doubts += 1
        Sighting.objects.bulk_create(sightings)
        return fresh

    def _earlier(self, payments: list[NewPayment], source: str) -> dict[int | str, list[Payment]]:
        """By their sum, and by their reference number."""
        found: dict[int | str, list[Payment]] = defaultdict(list)
        if payments:
            days, ids = [new.paid_on for new in payments], {_id_of(new) for new in payments} - {""}
            near = Payment.objects.filter(
                Q(yen__in={new.yen for new in payments if new.yen < 2**62}) | Q(reference__in=ids),
                paid_on__range=(min(days) - _MENDED_WITHIN, max(days) + _MENDED_WITHIN),
                yen__gt=0,
            ).exclude(Q(pk__gt=self._newest, source=source) | Q(method=Payment.Method.DEBIT))
            for row in near.select_related("customer").prefetch_related("sightings"):
                found[row.yen].append(row)
                if reference := _id_of(row):
                    found[reference].append(row)
        return found


def _id_of(payment: Payment | NewPayment) -> str:
    """Its reference, if that is a number and no remark. A bank's begin anew each day."""
    return (
        payment.reference if _ID.fullmatch(payment.reference) and payment.source not in _OF_THE_BANK else ""
    )


def _may_be_by_one_way(row: Payment, new: NewPayment) -> bool:
    """A list of payments does not say how each was made."""
    return row.method == new.method or any(
        (each.source, each.method) == (Source.LIST, Payment.Method.TRANSFER) for each in (row, new)
    )


def _has_its_number(row: Payment, new: NewPayment) -> bool:
    return (
        bool(_id_of(new)) and _id_of(new) == _id_of(row) and abs(row.paid_on - new.paid_on) <= _MENDED_WITHIN
    )


def _source_of(payment: Payment) -> str:
    """An earlier version kept no source. The bank's notices have references of six digits."""
    is_notice = payment.fingerprint and payment.payer and re.fullmatch("[0-9]{6}", payment.reference)
    return payment.source or (Source.NOTICE if is_notice else Source.LIST if payment.fingerprint else "")


def _is_the_same(row: Payment, new: NewPayment) -> bool:
    told_by = {_source_of(row), *(each.source for each in row.sightings.all())}
    is_its_day = row.paid_on == new.paid_on or (new.source in _OF_A_STORE and _has_its_number(row, new))
    if new.source in told_by or row.yen != new.yen or not is_its_day:
        return False
    if new.source in _OF_A_STORE:
        return bool(told_by & _OF_A_STORE) and not row.reversed_by and _is_of_one_payer(row, new)
    return new.source in _OF_THE_BANK and bool(told_by & _OF_THE_BANK) and is_same_payer(row.payer, new.payer)


def _may_be_the_same(row: Payment, new: NewPayment) -> bool:
    source, is_that_day = _source_of(row), row.paid_on == new.paid_on
    if row.state == Payment.State.REVERSED:
        return False
    if _has_its_number(row, new) and is_that_day + (row.yen == new.yen) + _is_of_one_payer(row, new) >= 2:
        return True  # the same row, with one value mended
    if row.yen != new.yen or abs(row.paid_on - new.paid_on) > _NEAR:
        return False
    if source != new.source and {source, new.source} & _OF_THE_BANK:
        if new.source in (each.source for each in row.sightings.all()) and not is_that_day:
            return False
        # Once a bill is paid, the bank's name for its payer matches nobody.
        return _is_of_one_payer(row, new) or (is_that_day and not (new.customer and row.customer))
    has_ids = _ID.fullmatch(row.reference) and _ID.fullmatch(new.reference)
    is_another = has_ids and row.reference.lstrip("0") != new.reference.lstrip("0")
    is_told_apart = source == Source.NOTICE or (is_another and source not in _OF_THE_BANK)
    return is_that_day and not is_told_apart and _is_of_one_payer(row, new)


def _is_of_one_payer(row: Payment, new: NewPayment) -> bool:
    theirs, ours = row.customer_id or row.named_id, new.customer or new.named
    return theirs == ours.pk if theirs and ours else is_same_payer(row.payer, new.payer)


def check_may_repeat(payment: Payment) -> None:
    check_matchable(payment)
    if not payment.may_repeat_id:
        raise Refusal(_("This payment is not in doubt as a repeat."))


@transaction.atomic
def settle_repeat(*, payment: Payment, is_repeat: bool, actor: Actor, today: date) -> None:
    """Records whether a doubtful payment repeats the earlier one. If not, it goes to its customer."""
    payment = Payment.objects.get(pk=payment.pk)
    check_may_repeat(payment)
    if is_repeat:
        take_back(payment, actor, today, never_came=True)
    elif payment.named:
        match_payment(payment=payment, customer=payment.named, remember=False, actor=actor, today=today)
    else:
        Payment.objects.filter(pk=payment.pk).update(may_repeat=None)
