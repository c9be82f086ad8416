"""Which credit settles which debt, from their days alone. The order of recording plays no part."""

from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import groupby, islice
from typing import NamedTuple


class DueDates(NamedTuple):
    due_on: date | None
    interest_after: date | None


@dataclass(frozen=True, slots=True, kw_only=True)
class Debt:
    id: int
    contract_id: int
    invoice_id: int | None
    yen: int
    arose_on: date
    payable_from: date  # the day of its invoice; `date.max` while it waits for one
    dates: DueDates
    former_dates: Sequence[tuple[date, DueDates]] = ()  # each with the day on which it was changed
    is_opening: bool = False

    def dates_on(self, day: date) -> DueDates:
        return next((dates for changed_on, dates in self.former_dates if day < changed_on), self.dates)

    def due_on(self, day: date) -> date:
        """The due date that held on that day. An opening balance has none until one is agreed."""
        due_on, interest_after = self.dates_on(day)
        return date.max if due_on is None or (self.is_opening and interest_after is None) else due_on


@dataclass(frozen=True, slots=True, kw_only=True)
class Credit:
    id: int
    contract_id: int
    yen: int  # above zero
    day: date
    takes_back: Sequence[int] = ()  # debts of which this much was never owed
    asked_for: Sequence[int] = ()  # debts that it was collected for
    is_set_off: bool = False  # it took what the day's payments had left
    goes_no_further: bool = False  # than the debts that it was asked for


Shares = Counter[tuple[int, int]]  # yen, by the ids of debt and credit


def share_out(debts: Iterable[Debt], credits: Iterable[Credit], joined_on: Mapping[int, date]) -> Shares:
    """Sets one customer's credits against their debts, each as of its own day.

    `joined_on` is the day on which a contract passed to this customer. Before it, that contract's money and
    the other contracts' were different people's.
    """
    purse, credits = _Settling(debts, joined_on), sorted(credits, key=lambda credit: credit.id)
    for credit in credits:
        purse.pay(credit, credit.takes_back)
    for credit in sorted(
        credits, key=lambda each: (each.day, each.is_set_off, not each.asked_for, -each.yen)
    ):
        purse.pay(credit, credit.asked_for)
        if not credit.goes_no_further:
            purse.spend(credit)
    return purse.shares


class _Settling:
    def __init__(self, debts: Iterable[Debt], joined_on: Mapping[int, date]) -> None:
        self.shares: Shares = Counter()
        self._joined_on = joined_on
        self._debts = sorted(debts, key=lambda debt: (debt.payable_from, _order(debt, debt.payable_from)))
        self._open = {debt.id: debt.yen for debt in self._debts}
        self._used: Counter[int] = Counter()

    def pay(self, credit: Credit, debt_ids: Iterable[int]) -> None:
        for pk in debt_ids:
            if not self._left(credit):
                return
            if (yen := min(self._left(credit), self._open.get(pk, 0))) > 0:
                self._open[pk] -= yen
                self._used[credit.id] += yen
                self.shares[pk, credit.id] += yen

    def spend(self, credit: Credit) -> None:
        """Pays what was invoiced by the credit's day, and with the rest what was invoiced later."""
        if not self._left(credit):
            return
        day = credit.day
        known = bisect_right(self._debts, day, key=lambda debt: debt.payable_from)
        self._debts[:known] = invoiced = [debt for debt in self._debts[:known] if self._open[debt.id]]
        own = sorted(
            (debt for debt in invoiced if self._reached_on(credit, debt) <= day),
            key=lambda debt: _order(debt, day),
        )
        for due_on, group in groupby(own, key=lambda debt: debt.due_on(day)):
            if due_on <= day:
                tied = list(group)
                self.pay(
                    credit, [*self._equal_to(self._left(credit), tied, day), *(debt.id for debt in tied)]
                )
        self.pay(credit, self._equal_to(self._left(credit), own, day))
        self.pay(credit, (debt.id for debt in own if debt.is_opening and debt.due_on(day) == date.max))
        self.pay(credit, (debt.id for debt in own))
        later: Iterable[Debt] = islice(self._debts, len(invoiced), None)
        if self._joined_on:
            later = sorted(self._debts, key=lambda debt: self._reached_on(credit, debt))
        self.pay(credit, _payable(later))

    def _left(self, credit: Credit) -> int:
        return credit.yen - self._used[credit.id]

    def _reached_on(self, credit: Credit, debt: Debt) -> date:
        contracts = () if credit.contract_id == debt.contract_id else (credit.contract_id, debt.contract_id)
        return max([debt.payable_from, *(self._joined_on.get(pk, date.min) for pk in contracts)])

    def _equal_to(self, yen: int, debts: list[Debt], day: date) -> list[int]:
        """The first invoice, or else the first single debt, of which just that sum is open."""
        invoices: dict[object, list[int]] = defaultdict(list)
        for debt in debts:
            invoices[(debt.invoice_id, debt.due_on(day)) if debt.invoice_id else debt.id].append(debt.id)
        sets = (*invoices.values(), *([debt.id] for debt in debts))
        return next((ids for ids in sets if sum(self._open[pk] for pk in ids) == yen), [])


def _order(debt: Debt, day: date) -> tuple[date, date, int]:
    return debt.due_on(day), debt.arose_on, debt.id


def _payable(debts: Iterable[Debt]) -> Iterator[int]:
    return (debt.id for debt in debts if debt.payable_from != date.max)
