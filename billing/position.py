"""All that a customer has owed and paid, and what settled what. Nothing is written here."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterable
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple

from django.db.models import F, Min, OuterRef, Q, QuerySet, Sum
from django.db.models.expressions import RawSQL

from audit.bulk import among
from audit.models import Event
from audit.prepared import fetch
from billing.collecting import BILLED_FOR
from billing.items import Kind, charge_key, sum_of
from billing.models import Allocation, Debit, Inheritance, Item, Payment
from billing.rating.settling import Credit, Debt, DueDates, Shares, share_out
from contracts.models import Contract
from contracts.ways import COLLECTED, WAYS

MONEY = (Kind.PAYMENT, Kind.DEPOSIT, Kind.OPENING)
GIVEN_UP = (Kind.WRITE_OFF, Kind.ASSIGNED)
_SET_OFF = (Kind.DEPOSIT, *GIVEN_UP)
_PAID_OUT = (Kind.REFUND, Kind.DEPOSIT)
_COLLECTED_BY_US = [way.received_as for way in COLLECTED]
_RELATED: dict[str, Any] = {
    "invoiced_on": F("invoice__issued_on"),
    "billed_for": BILLED_FOR,
    "paid_by": F("payment__method"),
    "paid_under": F("payment__reference"),
}


class Part(NamedTuple):
    """What one credit settles of a debt."""

    credit: Item
    yen: int
    day: date
    was_never_owed: bool


def bears_interest(debt: Item, credit: Item) -> bool:
    """Whether the delay is the customer's, if this credit settles this debt late.

    The day of a debit or of a card's charge is the retailer's choice, until a try has failed. Both items
    come from a `Position`.
    """
    if credit.kind not in MONEY:
        return False
    was_collected = credit.paid_by in _COLLECTED_BY_US and not credit.working.get("by_customer")
    is_ours = credit.collected_late or was_collected or WAYS[debt.billed_for or "transfer"].is_collected
    return bool(debt.failed_debits) or not is_ours


class Position:
    """One customer's items, and the shares in which their credits settle their debts.

    `shares` follows from the items' days, and `booked` is what the allocations say.
    """

    def __init__(self, contract_ids: Iterable[int]) -> None:
        self.contract_ids = set(contract_ids)
        self.items: dict[int, Item] = {}  # with those of other customers that share an allocation
        self.booked: Shares = Counter()
        self.asked_for: dict[int, list[int]] = defaultdict(list)
        self.joined_on: dict[int, date] = {}
        self.undecided: set[int] = set()  # write-offs of an earlier version that wait for staff's decision

    @cached_property
    def own(self) -> list[Item]:
        return [item for _pk, item in sorted(self.items.items()) if item.contract_id in self.contract_ids]

    @cached_property
    def debts(self) -> dict[int, Debt]:
        return {item.pk: self._debt(item) for item in self._standing if item.yen > 0}

    @cached_property
    def shares(self) -> Shares:
        return self._fixed + share_out(self.debts.values(), self._credits.values(), self.joined_on)

    @property
    def has_unused_correction(self) -> bool:
        return any(self.items[pk].open_yen for pk, credit in self._credits.items() if credit.takes_back)

    @cached_property
    def given_up_too_much(self) -> list[tuple[Item, int]]:
        """Write-offs and assignments, each with the part that proves to have been paid or never owed."""
        left = {pk: -self.items[pk].yen for pk, credit in self._credits.items() if credit.goes_no_further}
        for (_debt, pk), yen in self.shares.items() if left else ():
            if pk in left:
                left[pk] -= yen
        return [(self.items[pk], yen) for pk, yen in left.items() if yen]

    def restored_after(self, debt: Item, day: date) -> int:
        """What a correction took off a bill after that day, and a further correction put back."""
        taken = [part for part in self.parts_of(debt) if part.was_never_owed and part.credit.arose_on > day]
        first = min((part.credit.pk for part in taken), default=None)
        put_back = sum(
            item.yen
            for item in (self._standing if first else ())
            if (item.kind, item.about_id) == (Kind.CORRECTION, debt.invoice_id)
            and item.yen > 0
            and item.pk > (first or 0)
        )
        return min(put_back, sum(part.yen for part in taken))

    def had_money_since_reversed(self, day: date) -> bool:
        """Whether a payment that stood at the end of that day went back afterwards."""
        return any(
            item.kind == Kind.PAYMENT
            and item.cancels_id
            and self.items[item.cancels_id].arose_on <= day < item.arose_on
            for item in self.own
        )

    def parts_of(self, debt: Item) -> list[Part]:
        return self._parts.get(debt.pk, [])

    def instalments_of(self, debt: Item) -> list[Item]:
        """The debt, with all into which an agreement split it."""
        return self._instalments[_origin(debt)] if debt.is_split else [debt]

    def open_after(self, debt: Item, day: date) -> int:
        """What was truly unpaid of it at the end of that day, by all that is known now."""
        parts = self.parts_of(debt)
        return debt.yen - sum(part.yen for part in parts if part.was_never_owed or part.day <= day)

    def dates_on(self, debt: Item, day: date) -> DueDates:
        return (self.debts.get(debt.pk) or self._debt(debt)).dates_on(day)

    @cached_property
    def _standing(self) -> list[Item]:
        cancelled = {item.cancels_id for item in self.own}
        return [item for item in self.own if not item.cancels_id and item.pk not in cancelled]

    @cached_property
    def _fixed(self) -> Shares:
        """Allocations that were somebody's decision, or that reach another customer's contract."""
        standing = {item.pk for item in self._standing}
        return Counter(
            {
                (debt, credit): yen
                for (debt, credit), yen in self.booked.items()
                if not (debt in standing and credit in standing)
                or self.items[debt].kind in GIVEN_UP
                or credit in self.undecided
                or (self.items[debt].kind, self.items[credit].kind) == (Kind.REFUND, Kind.DEPOSIT)
            }
        )

    @cached_property
    def _fixed_yen(self) -> Counter[int]:
        taken: Counter[int] = Counter()
        for pair, yen in self._fixed.items():
            taken.update(dict.fromkeys(pair, yen))
        return taken

    @cached_property
    def _credits(self) -> dict[int, Credit]:
        charged: dict[tuple[int, str], list[int]] = defaultdict(list)
        bills: dict[int | None, list[int]] = defaultdict(list)
        for item in self._standing:
            if item.yen > 0 and item.kind == Kind.BILL:
                bills[item.invoice_id].insert(0, item.pk)
        credits = {}
        for item in self._standing:
            key = charge_key(item)
            if item.yen > 0 and key:
                charged[item.contract_id, key].insert(0, item.pk)
            elif item.yen < 0:
                corrects = item.about_id and item.kind in (Kind.CORRECTION, Kind.BILL)
                credits[item.pk] = Credit(
                    id=item.pk,
                    contract_id=item.contract_id,
                    yen=-item.yen - self._fixed_yen[item.pk],
                    day=_day_of(item),
                    takes_back=[*charged[item.contract_id, key], *(bills[item.about_id] if corrects else ())],
                    asked_for=item.working.get("for") or self.asked_for[item.pk],
                    is_set_off=item.kind in _SET_OFF,
                    goes_no_further=item.kind in GIVEN_UP,
                )
        return credits

    @cached_property
    def _parts(self) -> dict[int, list[Part]]:
        parts = defaultdict(list)
        for (debt, pk), yen in self.shares.items():
            credit = self.items[pk]
            never_owed = pk in self._credits and debt in self._credits[pk].takes_back
            parts[debt].append(Part(credit, yen, _day_of(credit), never_owed))
        return parts

    @cached_property
    def _instalments(self) -> dict[object, list[Item]]:
        found = defaultdict(list)
        for item in self.own:
            if item.is_split:
                found[_origin(item)].append(item)
        return found

    def _debt(self, item: Item) -> Debt:
        due_on = item.due_on or (item.arose_on if item.kind in _PAID_OUT else None)
        return Debt(
            id=item.pk,
            contract_id=item.contract_id,
            invoice_id=item.invoice_id,
            yen=item.yen - self._fixed_yen[item.pk],
            arose_on=item.arose_on,
            payable_from=date.max if item.waiting else item.invoiced_on or item.arose_on,
            dates=DueDates(due_on, item.interest_after),
            former_dates=[
                (date.fromisoformat(until), DueDates(*(day and date.fromisoformat(day) for day in dates)))
                for until, *dates in item.former_dates
            ],
            is_opening=item.kind == Kind.OPENING,
        )


def positions(contract_ids: Iterable[int]) -> list[Position]:
    """Loads the position of each customer of these contracts, in a number of queries that does not grow."""
    contracts = defaultdict(list)
    for pk, customer in fetch(_with_siblings, among(contract_ids)):
        contracts[customer].append(pk)
    return _load([Position(own) for own in contracts.values()])


def _with_siblings(ids: RawSQL) -> QuerySet[Contract, tuple[int, int]]:
    customers = Contract.objects.filter(pk__in=ids).values("customer")
    return Contract.objects.filter(customer__in=customers).values_list("pk", "customer")


def joint_position(contract_ids: Iterable[int]) -> Position:
    """The position of some contracts as if one customer had always held them."""
    (position,) = _load([Position(contract_ids)])
    position.joined_on.clear()
    return position


def _load(found: list[Position]) -> list[Position]:
    of_contract = {pk: position for position in found for pk in position.contract_ids}
    listed = among(of_contract)
    for item in fetch(lambda ids: _items(Q(contract__in=ids)), listed):
        of_contract[item.contract_id].items[item.pk] = item
    _add_allocations(of_contract)
    _add_debits(found)
    if any(item.kind in GIVEN_UP for position in found for item in position.items.values()):
        rows = Inheritance.objects.filter(contract__in=listed).exclude(state=Inheritance.State.BOOKED)
        for row in rows:
            of_contract[row.contract_id].undecided |= set(map(int, row.named("given_up")))
    for holder, day in fetch(_name_changes, listed):
        of_contract[holder or 0].joined_on[holder or 0] = day
    return found


def _name_changes(ids: RawSQL) -> QuerySet[Event, tuple[int | None, date]]:
    changes = Event.objects.filter(contract_id__in=ids, code="contract.name_changed").order_by("pk")
    return changes.values_list("contract_id", "business_date")


def position_of(contract: Contract) -> Position:
    return positions([contract.pk])[0]


def unpaid_on(debts: QuerySet[Item], day: date) -> list[Item]:
    """Those of the debts that were unpaid at the end of that day, each with its sum as `unpaid_then`."""
    settled = Allocation.objects.filter(
        debt=OuterRef("pk"), credit__kind__in=MONEY, credit__cancelled_by=None
    )
    rows = debts.filter(yen__gt=0, waiting=False, cancels=None, cancelled_by=None).select_related("invoice")
    unpaid: list[Item] = []
    for debt in rows.annotate(later=sum_of(settled.filter(credit__arose_on__gt=day), "yen")):
        debt.unpaid_then = debt.open_yen + debt.later
        unpaid += [debt] if debt.unpaid_then else []
    return unpaid


def _items(which: Q) -> QuerySet[Item]:
    return Item.objects.filter(which).order_by().annotate(**_RELATED)


def _net_allocations(ids: RawSQL, *, side: str) -> QuerySet[Any, Any]:
    return (
        Allocation.objects.filter(**{f"{side}__contract__in": ids})
        .order_by()
        .values_list("debt", "credit", "debt__contract", "credit__contract")
        .annotate(first=Min("pk"), net=Sum("yen"))
    )


def _add_allocations(of_contract: dict[int, Position]) -> None:
    listed = among(of_contract)
    rows = {row for side in ("debt", "credit") for row in fetch(_net_allocations, listed, side=side)}
    foreign = []
    for debt, credit, *contracts, _first, yen in sorted(rows, key=lambda row: row[4]):
        for position in {of_contract[pk] for pk in contracts if pk in of_contract}:
            if yen:
                position.booked[debt, credit] = int(yen)
                foreign += [(position, pk) for pk in (debt, credit) if pk not in position.items]
            # These were set against debts that somebody chose, and those may still wait for an invoice.
            if credit in position.items and position.items[credit].kind in _SET_OFF:
                position.asked_for[credit].append(debt)
    if foreign:
        others = {item.pk: item for item in _items(Q(pk__in=among({pk for _position, pk in foreign})))}
        for position, pk in foreign:
            position.items[pk] = others[pk]


def _add_debits(found: list[Position]) -> None:
    """Notes which debts each collected debit was asked for."""
    collected = {
        int(number): (position, item.pk)
        for position in found
        for item in position.items.values()
        if item.paid_by == Payment.Method.DEBIT
        and (number := item.paid_under.removeprefix("debit-")) != item.paid_under
        and number.isdecimal()
        and len(number) < 19
    }
    if not collected:
        return
    links = Debit.items.through.objects.filter(debit__in=among(collected)).order_by("item_id")
    for debit, debt in links.values_list("debit_id", "item_id"):
        position, credit = collected[debit]
        position.asked_for[credit].append(debt)


def _day_of(credit: Item) -> date:
    return date.fromisoformat(credit.working["as_of"]) if "as_of" in credit.working else credit.arose_on


def _origin(debt: Item) -> object:
    """What the instalments of one debt have in common."""
    working = json.dumps(debt.working, sort_keys=True)
    return debt.contract_id, debt.kind, debt.invoice_id, debt.about_id, debt.arose_on, working
