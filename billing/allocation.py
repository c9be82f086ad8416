"""Booking which credit settles which debt. Callers hold the locks of all the customer's contracts."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from datetime import date

from django.db.models import Q, Sum
from django.utils.translation import gettext as _

from audit.bulk import create, insert
from audit.trail import Actor
from billing.differences import book
from billing.items import Kind, new_item, post, voucher_of
from billing.late_charges import late_differences
from billing.ledger import MOVED, entries
from billing.models import Account, Allocation, Item, LedgerEntry
from billing.position import MONEY, Position, positions
from contracts.refusals import Refusal


class Allocator:
    """Works on the items that it is given, and writes them all at once."""

    def __init__(self, actor: Actor, today: date) -> None:
        self._actor, self._today = actor, today
        self._made: list[Allocation] = []

    def allocate(self, credit: Item, debts: Iterable[Item]) -> None:
        for debt in debts:
            if yen := min(-credit.open_yen, debt.open_yen):
                self.add(debt, credit, yen)

    def follow(self, position: Position) -> None:
        """Books the difference between the position's shares and its allocations."""
        changes = position.shares.copy()
        changes.subtract(position.booked)
        by_debt: Counter[int] = Counter()
        for (debt, _credit), yen in changes.items():
            by_debt[debt] += yen
        # The credit from correcting a paid bill stays on that bill's contract until a debt needs it.
        if any(by_debt.values()) or position.given_up_too_much or not position.has_unused_correction:
            for (debt, credit), yen in sorted(changes.items(), key=lambda change: (change[1] > 0, change[0])):
                if yen:
                    self.add(position.items[debt], position.items[credit], yen)

    def undo(self, item: Item) -> None:
        """Takes back an item's allocations. All that it settles, or that settles it, is open again."""
        own = Allocation.objects.filter(Q(debt=item) | Q(credit=item)).order_by()
        parts = list(own.values_list("debt", "credit").annotate(net=Sum("yen")).filter(net__gt=0))
        items = Item.objects.in_bulk({pk for part in parts for pk in part[:2]}) | {item.pk: item}
        for debt, credit, yen in parts:
            self.add(items[debt], items[credit], -yen)

    def write(self) -> None:
        made, self._made = self._made, []
        if not made:
            return
        create(made)
        touched = {item.pk: item for row in made for item in (row.debt, row.credit)}
        Item.objects.filter(pk__in=[pk for pk, item in touched.items() if not item.open_yen]).update(
            open_yen=0
        )
        Item.objects.bulk_update([item for item in touched.values() if item.open_yen], ["open_yen"])
        insert(
            entry
            for row in made
            if row.debt.contract_id != row.credit.contract_id
            for item, yen in ((row.debt, -row.yen), (row.credit, row.yen))
            for entry in entries(
                f"moved-{row.pk}", MOVED, self._today, item.contract_id, {Account.RECEIVABLE: yen}
            )
        )

    def add(self, debt: Item, credit: Item, yen: int) -> None:
        debt.open_yen -= yen
        credit.open_yen += yen
        paid_on = credit.arose_on if credit.kind in MONEY else None
        self._made.append(Allocation(debt=debt, credit=credit, yen=yen, made_on=self._today, paid_on=paid_on))


def settle(
    contract_ids: Iterable[int],
    actor: Actor,
    today: date,
    meant_for: Mapping[int, Sequence[int]] | None = None,
) -> None:
    """Brings the allocations and late charges of these contracts' customers in line with their facts.

    `meant_for` gives, by credit, debts that it was collected for.
    """
    for pk, debts in (meant_for or {}).items():
        if debts:
            Item.objects.filter(pk=pk).update(working={"for": list(debts)})
    while contract_ids:
        found, allocator = positions(contract_ids), Allocator(actor, today)
        for position in found:
            allocator.follow(position)
        allocator.write()
        _take_back_given_up([each for position in found for each in position.given_up_too_much], actor, today)
        # Interest that is given back frees the money that paid it.
        items = book(late_differences(found), actor, today)
        contract_ids = {item.contract_id for item in items if item.yen < 0}


def _take_back_given_up(excess: Sequence[tuple[Item, int]], actor: Actor, today: date) -> None:
    """Else the customer could be refunded what the retailer only gave up."""
    for credit, yen in excess:
        part = new_item(
            credit.contract_id,
            Kind(credit.kind),
            yen,
            today,
            article=credit.article,
            working={"of": credit.pk},
        )
        post([part], actor, today)
        set_against(credit, [part], actor, today)


def set_against(credit: Item, debts: Iterable[Item], actor: Actor, today: date) -> None:
    """Sets one credit against these debts, as far as it goes."""
    allocator = Allocator(actor, today)
    allocator.allocate(credit, debts)
    allocator.write()


def check_stands(item: Item) -> None:
    if item.cancels_id or hasattr(item, "cancelled_by"):
        raise Refusal(_("This is a cancellation, or has been cancelled."))


def cancel(
    item: Item,
    actor: Actor,
    today: date,
    against: Mapping[str, int] | None = None,
    *,
    as_of: date | None = None,
) -> Item:
    """Posts the opposite item, and sets the two against each other. The caller settles what that opens."""
    item = Item.objects.get(pk=item.pk)
    check_stands(item)
    allocator = Allocator(actor, today)
    allocator.undo(item)
    allocator.write()
    # An extra that was invoiced is taken back on an invoice; one that was not need never appear.
    opposite = new_item(
        item.contract_id,
        Kind(item.kind),
        -item.yen,
        as_of or today,
        article=item.article,
        about_id=item.about_id or item.invoice_id,
        cancels=item,
        waiting=item.invoice_id is not None and not item.contract.free_of_charge,
    )
    own = LedgerEntry.objects.filter(voucher=voucher_of(item)).exclude(account=Account.RECEIVABLE)
    post([opposite], actor, today, [against or {entry.account: -entry.yen for entry in own}])
    Item.objects.filter(pk=item.pk).update(waiting=False)
    credit, debt = sorted((item, opposite), key=lambda row: row.yen)
    allocator.allocate(credit, [debt])
    allocator.write()
    return opposite
