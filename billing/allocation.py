"""Setting credits against debts, oldest first, and undoing that. Callers hold the contracts' locks."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import date

from django.db.models import F, Q, Sum
from django.utils.translation import gettext as _

from audit.bulk import insert
from audit.trail import Actor
from billing.items import Kind, new_item, payable, post, voucher_of
from billing.late_charges import assess_late_charges
from billing.ledger import MOVED, entries
from billing.models import Account, Allocation, Item, LedgerEntry
from contracts.refusals import Refusal

_MONEY = (Kind.PAYMENT, Kind.DEPOSIT, Kind.OPENING)


class Allocator:
    """Works on the items that it is given, and writes them all at once."""

    def __init__(self, actor: Actor, today: date) -> None:
        self._actor, self._today = actor, today
        self._made: list[Allocation] = []

    def allocate(self, credit: Item, debts: Iterable[Item]) -> None:
        for debt in debts:
            if yen := min(-credit.open_yen, debt.open_yen):
                excused = credit.collected_late and not debt.failed_debits
                self._add(
                    debt, credit, yen, credit.arose_on if credit.kind in _MONEY and not excused else None
                )

    def undo(self, item: Item) -> None:
        """Takes back an item's allocations. All that it settles, or that settles it, is open again."""
        own = Allocation.objects.filter(Q(debt=item) | Q(credit=item)).order_by()
        parts = list(own.values_list("debt", "credit", "paid_on").annotate(net=Sum("yen")).filter(net__gt=0))
        items = Item.objects.in_bulk({pk for part in parts for pk in part[:2]}) | {item.pk: item}
        for debt, credit, paid_on, yen in parts:
            self._add(items[debt], items[credit], -yen, paid_on)

    def write(self) -> None:
        made, self._made = self._made, []
        if not made:
            return
        Allocation.objects.bulk_create(made)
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
        # A bill that is given up, or was never owed, bears nothing.
        given_up = (Kind.WRITE_OFF, Kind.ASSIGNED, Kind.BILL)
        paid_off = {
            row.debt.invoice_id
            for row in made
            if row.debt.kind == Kind.BILL
            and row.debt.invoice_id
            and not row.debt.open_yen
            and row.credit.kind not in given_up
        }
        assess_late_charges(paid_off, self._actor, self._today)

    def _add(self, debt: Item, credit: Item, yen: int, paid_on: date | None) -> None:
        debt.open_yen -= yen
        credit.open_yen += yen
        self._made.append(Allocation(debt=debt, credit=credit, yen=yen, made_on=self._today, paid_on=paid_on))


def settle(
    contract_ids: Iterable[int],
    actor: Actor,
    today: date,
    meant_for: Mapping[int, Sequence[int]] | None = None,
) -> None:
    """Sets each open credit against its customer's invoiced debts among these contracts.

    `meant_for` gives, by credit, debts that go first. A correction goes first to the bill that it corrects.
    """
    items = Item.objects.filter(contract__in=list(contract_ids)).select_related("contract")
    credits = list(items.filter(open_yen__lt=0))
    if not credits:
        return
    if _make_way(credits, actor, today):
        credits = list(items.filter(open_yen__lt=0))
    debts: dict[int, list[Item]] = defaultdict(list)
    for debt in payable(items).filter(
        contract__customer__in={credit.contract.customer_id for credit in credits}
    ):
        debts[debt.contract.customer_id].append(debt)
    allocator = Allocator(actor, today)
    for credit in credits:
        first = (meant_for or {}).get(credit.pk, ())
        own = debts[credit.contract.customer_id]
        corrected = [debt for debt in own if debt.kind == Kind.BILL and debt.invoice_id == credit.about_id]
        allocator.allocate(credit, [*(debt for debt in own if debt.pk in first), *corrected, *own])
    allocator.write()


def _make_way(credits: list[Item], actor: Actor, today: date) -> bool:
    """Money that is recorded late takes its place before later payments that seemed overdue without it."""
    fresh = [
        row for row in credits if row.kind == Kind.PAYMENT and row.open_yen == row.yen and not row.cancels_id
    ]
    earliest = {row.contract.customer_id: row.arose_on for row in reversed(fresh)}
    late = Allocation.objects.filter(
        Q(paid_on__gt=min(earliest.values(), default=date.max)) & Q(paid_on__gt=F("debt__interest_after")),
        credit__contract__customer__in=earliest,
        credit__kind=Kind.PAYMENT,
    )
    parts = (
        late.order_by()
        .values_list("credit", "credit__contract__customer", "paid_on")
        .annotate(net=Sum("yen"))
    )
    later = {
        pk for pk, customer, paid_on, net in parts if net > 0 and paid_on and paid_on > earliest[customer]
    }
    for pk in sorted(later):
        allocator = Allocator(actor, today)
        allocator.undo(Item.objects.get(pk=pk))
        allocator.write()
    return bool(later)


def set_against(credit: Item, debts: Iterable[Item], actor: Actor, today: date) -> None:
    """Sets one credit against these debts, as far as it goes."""
    allocator = Allocator(actor, today)
    allocator.allocate(credit, debts)
    allocator.write()


def check_stands(item: Item) -> None:
    if item.cancels_id or hasattr(item, "cancelled_by"):
        raise Refusal(_("This is a cancellation, or has been cancelled."))


def cancel(item: Item, actor: Actor, today: date, against: Mapping[str, int] | None = None) -> Item:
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
        today,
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
