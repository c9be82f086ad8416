"""Transfers into the retailer's account, as its bank tells of them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta

from django.db import transaction
from django.utils.translation import gettext as _

from audit.trail import Actor
from billing.models import Payment
from billing.operations.doubts import Doubts
from billing.operations.matching import Matcher
from billing.zengin.names import is_same_payer
from billing.zengin.reading import Group, Record, transfer_yen
from contracts.chunks import chunked
from contracts.models import Retailer
from contracts.operations.results import Change, Result, result_of
from contracts.refusals import Refusal
from workflows.money.payments import Fingerprints, NewPayment, record_cancellation
from workflows.money.repeats import Arrivals

_TAKEN_BACK_WITHIN = timedelta(days=10)


@dataclass(frozen=True, kw_only=True)
class Transfer:
    paid_on: date
    yen: int
    payer: str
    payer_code: str = ""
    reference: str = ""
    fingerprint: str
    is_cancel: bool = False


class Transfers:
    """Records one file's transfers into an account, and matches them to customers where it can.

    Brands that share the account are each asked; money that none knows waits with the first.
    """

    def __init__(self, retailers: Sequence[Retailer], source: Payment.Source, arrivals: Arrivals) -> None:
        self._first, self._source, self._arrivals = retailers[0], source, arrivals
        self._matchers = [Matcher(retailer) for retailer in retailers]

    def payment_of(self, transfer: Transfer) -> NewPayment:
        named = [coded for each in self._matchers if (coded := each.numbered(transfer.payer_code))]
        asked = (each.match(transfer.payer_code, transfer.payer, transfer.yen) for each in self._matchers)
        found = named if transfer.is_cancel else [each for each in asked if each]
        customer = found[0] if len(found) == 1 and found[0].contract_set.exists() else None
        return NewPayment(
            customer=customer,
            named=named[0] if len(named) == 1 and not customer else None,
            retailer_id=customer.retailer_id if customer else self._first.pk,
            paid_on=transfer.paid_on,
            yen=-transfer.yen if transfer.is_cancel else transfer.yen,
            payer=transfer.payer,
            reference=transfer.reference,
            fingerprint=transfer.fingerprint,
            source=self._source,
        )

    def record(self, payments: Sequence[NewPayment], actor: Actor, today: date) -> list[Result]:
        """A negative one is the bank's cancellation."""
        received = (
            result
            for chunk in chunked([new for new in payments if new.yen >= 0])
            for result in self._arrivals.record(_believed(chunk), actor, today)
        )
        results = iter(list(received))
        return [
            next(results) if new.yen >= 0 else result_of(lambda each: self._cancel(each, actor, today), new)
            for new in payments
        ]

    def _cancel(self, new: NewPayment, actor: Actor, today: date) -> Change:
        cancelled = replace(new, yen=-new.yen)
        undone = Payment.objects.filter(
            yen=cancelled.yen,
            paid_on__range=(new.paid_on - _TAKEN_BACK_WITHIN, new.paid_on),
            reversed_by__isnull=False,
            sightings__isnull=False,
        )
        if any(is_same_payer(row.payer, new.payer) for row in undone):
            return Change.UNCHANGED  # the bank's other file has told of it
        within = None if self._source == Payment.Source.NOTICE else _TAKEN_BACK_WITHIN
        return record_cancellation(cancelled=cancelled, within=within, actor=actor, today=today)


@transaction.atomic
def record_transfers(
    *, group: Group, fingerprints: Fingerprints, arrivals: Arrivals | None = None, actor: Actor, today: date
) -> Counter[Change]:
    """Records the bank's notice of incoming transfers (Zengin type 01)."""
    account = [group.header[name] for name in ("bank", "branch", "account")]
    transfers = Transfers(account_holders(group.header), Payment.Source.NOTICE, arrivals or Arrivals())
    payments = []
    for row in group.rows:
        yen, is_cancel, booked = transfer_yen(row), row["cancel"] == "1", row.era_day("booked", today)
        marks = row["payer"], row["payer_code"].lstrip("0"), row["reference"].lstrip("0")
        transfer = Transfer(
            paid_on=value_day(row, today),
            yen=yen,
            payer=row["payer"],
            payer_code=row["payer_code"],
            reference=row["reference"],
            fingerprint=fingerprints.of("zengin", *account, booked, yen, is_cancel, *marks),
            is_cancel=is_cancel,
        )
        payments.append(transfers.payment_of(transfer))
    return counted(group.rows, transfers.record(payments, actor, today))


def account_holders(header: Record) -> list[Retailer]:
    """The retailers whose account a bank's file is about."""
    account = {
        "bank_code": header["bank"],
        "branch_code": header["branch"],
        "account_number": header["account"].lstrip("0").zfill(7),
    }
    if not (retailers := list(Retailer.objects.filter(**account).order_by("pk"))):
        reason = _("The account %(account)s is not that of any retailer here.")
        raise header.fault(reason % {"account": "-".join(account.values())})
    return retailers


def value_day(row: Record, today: date) -> date:
    booked = row.era_day("booked", today)
    paid_on = row.era_day("value", today) if row["value"].strip("0") else booked
    return min(paid_on, booked) if paid_on > today else paid_on


def counted(rows: Sequence[Record], results: Sequence[Result]) -> Counter[Change]:
    """Counts the results of a bank's file, which any refusal refuses whole."""
    counts = Counter[Change]()
    for row, result in zip(rows, results, strict=True):
        if isinstance(result, Refusal):
            raise row.fault(str(result))
        counts[result] += 1
    return counts


def _believed(payments: list[NewPayment]) -> list[NewPayment]:
    """The bank's day is right, so money from before its customer was known waits among the unmatched."""
    doubts = Doubts({new.customer.pk for new in payments if new.customer})
    return [
        replace(new, customer=None)
        if doubts.is_too_early(new.customer, new.retailer_id, new.paid_on)
        else new
        for new in payments
    ]
