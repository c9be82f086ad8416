"""Payouts of providers and collectors, and what each of them still holds."""

from collections.abc import Iterator
from datetime import date
from typing import Any, NamedTuple

from django.db import transaction
from django.db.models import QuerySet, Sum
from django.utils.translation import gettext as _

from audit.bulk import insert
from audit.trail import Actor, event
from billing.ledger import entries
from billing.models import Account, Item, LedgerEntry, Payment, Payout, Refund
from contracts.operations.results import Change
from contracts.refusals import Refusal, check_not_future, check_transition

PAYOUT = "payout"  # the kind of its ledger entries
_LARGEST = 10**12


class Held(NamedTuple):
    source: Payout.Source
    collected: int
    refunded: int
    paid_out: int
    fees: int

    @property
    def outstanding(self) -> int:
        return self.collected - self.refunded - self.paid_out - self.fees


def account_of(source: str) -> Account:
    return Account.COLLECTOR if source == Payout.Source.COLLECTOR else Account.PROVIDER


@transaction.atomic
def record_payout(
    *,
    source: Payout.Source,
    paid_on: date,
    yen: int,
    fee: int = 0,
    reference: str = "",
    fingerprint: str | None = None,
    actor: Actor,
    today: date,
) -> Change:
    """Books what a provider or a collector paid into the bank, and the fee or discount that it kept."""
    check_not_future(paid_on, today, "paid_on")
    if not (yen or fee) or max(abs(yen), abs(fee)) >= _LARGEST:
        raise Refusal(_("A payout needs a sum or a fee, of up to twelve digits."), field="yen")
    fields = {"source": source.value, "paid_on": paid_on, "yen": yen, "fee": fee}
    if fingerprint is None:
        payout = Payout.objects.create(reference=reference[:100], **fields)
    else:
        payout, is_new = Payout.objects.get_or_create(
            fingerprint=fingerprint, defaults=fields | {"reference": reference[:100]}
        )
        if not is_new and payout.state == Payout.State.BOOKED and (payout.yen, payout.fee) != (yen, fee):
            raise Refusal(_("This payout is already recorded with other sums. Cancel it first."), field="yen")
        if not is_new and (payout.yen, payout.fee) == (yen, fee):
            return Change.UNCHANGED
        if not is_new:  # it was cancelled, to be mended
            Payout.objects.filter(pk=payout.pk).update(fingerprint=None)
            payout = Payout.objects.create(reference=reference[:100], fingerprint=fingerprint, **fields)
    _post(payout, f"{PAYOUT}-{payout.pk}", paid_on, 1)
    event("payout.recorded", payout, actor=actor, today=today, yen=yen, fee=fee).save()
    return Change.ADDED


@transaction.atomic
def cancel_payout(*, payout: Payout, actor: Actor, today: date) -> None:
    """Takes back a payout that was entered in error, or that the bank returned."""
    payout = Payout.objects.select_for_update().get(pk=payout.pk)
    check_transition(payout.cancel)
    payout.cancel(today)
    payout.save()
    _post(payout, f"{PAYOUT}-{payout.pk}-R", today, -1)
    event("payout.cancelled", payout, actor=actor, today=today, yen=payout.yen).save()


def held_by_others() -> Iterator[Held]:
    """What each source took in and passed on, from the records and not from the ledger's own sums."""
    received = Payment.objects.exclude(state=Payment.State.REVERSED)
    to_cards = Refund.objects.filter(state=Refund.State.PAID, account=None)
    assigned = LedgerEntry.objects.filter(account=Account.COLLECTOR, kind=Item.Kind.ASSIGNED)
    for source in Payout.Source:
        payouts = Payout.objects.filter(source=source, state=Payout.State.BOOKED)
        yield Held(
            source,
            _total(assigned if source == Payout.Source.COLLECTOR else received.filter(method=source)),
            _total(to_cards) if source == Payout.Source.CARD else 0,
            _total(payouts),
            _total(payouts, "fee"),
        )


def _post(payout: Payout, voucher: str, day: date, sign: int) -> None:
    postings: dict[str, int] = {
        Account.BANK: sign * payout.yen,
        Account.FEES: sign * payout.fee,
        account_of(payout.source): -sign * (payout.yen + payout.fee),
    }
    insert(entries(voucher, PAYOUT, day, None, postings))


def _total(rows: QuerySet[Any], field: str = "yen") -> int:
    return int(rows.aggregate(total=Sum(field, default=0))["total"])
