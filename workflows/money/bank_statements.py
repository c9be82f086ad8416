"""A bank's statement of the retailer's account. Of its movements, only customers' transfers are recorded."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date, timedelta

from django.db import transaction
from django.db.models import Q, Sum
from django.utils.translation import gettext as _

from audit.trail import Actor
from billing.models import BankOrder, Debit, Payment, Payout
from billing.movements import Movement, with_balances
from billing.operations.doubts import Doubts
from billing.zengin.reading import Group, Record
from contracts.models import Retailer
from contracts.operations.results import Change, Result
from workflows.money.payments import PAYOUT_TRAVELS, Fingerprints, NewPayment
from workflows.money.repeats import Arrivals
from workflows.money.transfers import Transfer, Transfers, account_holders, counted, value_day

_CREDITED_WITHIN = timedelta(days=10)  # of a debit run's bank day
_IN, _TRANSFER, _CORRECTION = "1", "11", "19"
_MOST_NAMED = 10


@transaction.atomic
def record_movements(
    *,
    movements: Sequence[Movement],
    retailers: Sequence[Retailer],
    source: Payment.Source,
    fingerprints: Fingerprints,
    arrivals: Arrivals,
    warn: Callable[[str], None],
    actor: Actor,
    today: date,
) -> list[Result]:
    """Records the deposits among these movements of the retailers' account, and gives a result for each.

    A deposit is known by its day, its sum and the balance after it, so overlapping statements count once.
    """
    transfers, others = Transfers(retailers, source, arrivals), _OtherMoney(retailers, today)
    account = retailers[0].bank_code, retailers[0].branch_code, retailers[0].account_number
    payments, left_out = {}, []
    for at, each in enumerate(movements):
        if each.yen <= 0 and not (each.yen and each.is_correction):
            continue
        mark = each.payers_name if each.balance is None else each.balance
        transfer = Transfer(
            paid_on=each.value_day or each.day,
            yen=abs(each.yen),
            payer=each.payers_name or each.words,
            payer_code=each.payer_code,
            reference=each.reference,
            fingerprint=fingerprints.of("statement", *account, each.day, each.yen, mark),
            is_cancel=each.yen < 0,
        )
        new = transfers.payment_of(transfer)
        if each.yen > 0 and each.is_correction:  # money of ours that came back
            new = replace(new, customer=None)
        if reason := others.reason_against(each, new):
            left_out.append(f"{each.day} {each.yen:,}円 ({reason})")
        else:
            payments[at] = new
    if left_out:
        listed = ", ".join(left_out[:_MOST_NAMED]) + ", …" * (len(left_out) > _MOST_NAMED)
        warn(_("These deposits were not taken as customers' payments: %(deposits)s.") % {"deposits": listed})
    results = dict(zip(payments, transfers.record(list(payments.values()), actor, today), strict=True))
    return [results.get(at, Change.SKIPPED) for at in range(len(movements))]


def record_statement(
    *,
    group: Group,
    fingerprints: Fingerprints,
    arrivals: Arrivals,
    warn: Callable[[str], None],
    actor: Actor,
    today: date,
) -> Counter[Change]:
    """Records the bank's file of an account's movements (Zengin type 03)."""
    movements = [_movement(row, today) for row in group.rows]
    if movements and group.closing is not None:
        movements = with_balances([*movements[:-1], replace(movements[-1], balance=group.closing)])
    results = record_movements(
        movements=movements,
        retailers=account_holders(group.header),
        source=Payment.Source.MOVEMENTS,
        fingerprints=fingerprints,
        arrivals=arrivals,
        warn=warn,
        actor=actor,
        today=today,
    )
    return counted(group.rows, results)


def _movement(row: Record, today: date) -> Movement:
    return Movement(
        day=row.era_day("booked", today),
        value_day=value_day(row, today),
        yen=row.whole("yen") * (1 if row["direction"] == _IN else -1),
        words={_CORRECTION: "訂正", _TRANSFER: "振込"}.get(row["how"], row["words"]),
        payer=row["payer"],
        payer_code=row["payer_code"],
        reference=row["reference"],
    )


class _OtherMoney:
    """Tells the deposits that are no payment to record."""

    def __init__(self, retailers: Sequence[Retailer], today: date) -> None:
        self._today, self._doubts = today, Doubts(())
        orders = BankOrder.objects.filter(kind=BankOrder.Kind.DEBITS, retailer__in=retailers)
        self._orders = orders.exclude(state=BankOrder.State.CANCELLED)
        self._runs: dict[date, set[int]] = {}

    def reason_against(self, movement: Movement, new: NewPayment) -> str:
        if new.paid_on > self._today:
            return _("dated after today: a later statement will bring it")
        if self._doubts.is_too_early(None, new.retailer_id, new.paid_on):
            return _("from before these books began")
        if new.yen < 0:
            return ""
        if not (new.customer or new.named) and (movement.is_debit_run or self._is_a_run(movement)):
            return _("the bank's credit of a debit run")
        if movement.is_interest:
            return _("interest")
        near = (movement.day - PAYOUT_TRAVELS, movement.day + PAYOUT_TRAVELS)
        payouts = Payout.objects.filter(state=Payout.State.BOOKED, yen=movement.yen, paid_on__range=near)
        return _("a provider's payout") if not new.customer and payouts.exists() else ""

    def _is_a_run(self, movement: Movement) -> bool:
        """A customer's transfer can have the sum of a small run, so it is never taken for one."""
        if movement.day not in self._runs:
            recent = self._orders.filter(bank_day__range=(movement.day - _CREDITED_WITHIN, movement.day))
            collected = Sum("debits__yen", filter=Q(debits__result__in=(Debit.Result.COLLECTED, "")))
            self._runs[movement.day] = set(recent.annotate(sum=collected).values_list("sum", flat=True))
        return movement.yen in self._runs[movement.day] and not movement.is_transfer
