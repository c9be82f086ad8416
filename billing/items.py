"""Putting debts and credits on contracts, each with its voucher. Callers hold the contracts' locks."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import Any

from django.db.models import BigIntegerField, Func, OuterRef, Q, QuerySet, Subquery, Sum
from django.db.models.functions import Cast, Coalesce

from audit.bulk import create, insert
from audit.trail import Actor, event
from billing.ledger import entries
from billing.models import Account, Invoice, Item

Kind = Item.Kind

# Prices hold their tax, so these are posted gross and the invoice takes the tax out.
TAXABLE = (
    Kind.LATE_FEE,
    Kind.LEAVING_FEE,
    Kind.TEMPORARY_USE,
    Kind.WORKS,
    Kind.GRID_SETTLEMENT,
    Kind.HANDLING,
    Kind.CERTIFICATE,
    Kind.COMPENSATION,
)
PENALTIES = (Kind.EARLY_TERMINATION, Kind.EXIT_COSTS, Kind.DAMAGE, Kind.THEFT)
LATE_CHARGES = (Kind.LATE_INTEREST, Kind.LATE_FEE)
FEES = (Kind.EARLY_TERMINATION, Kind.LEAVING_FEE, Kind.TEMPORARY_USE, Kind.EXIT_COSTS)
EXTRAS = (Kind.CORRECTION, Kind.LATE_INTEREST, Kind.SOLAR_PURCHASE, *TAXABLE, *PENALTIES)
_OTHER_SIDE: dict[str, Account] = {
    **dict.fromkeys(TAXABLE, Account.OTHER),
    **dict.fromkeys(PENALTIES, Account.PENALTIES),
    Kind.LATE_INTEREST: Account.INTEREST,
    Kind.SOLAR_PURCHASE: Account.PURCHASES,
    Kind.DEPOSIT: Account.DEPOSITS,
    Kind.REFUND: Account.REFUNDS,
    Kind.WRITE_OFF: Account.BAD_DEBT,
    Kind.ASSIGNED: Account.COLLECTOR,
}


def new_item(contract_id: int, kind: Item.Kind, yen: int, day: date, **fields: Any) -> Item:
    fields.setdefault("waiting", kind in EXTRAS)
    return Item(contract_id=contract_id, kind=kind.value, yen=yen, open_yen=yen, arose_on=day, **fields)


def charge_key(item: Item) -> str:
    """Names the charge of which an extra is a part, such as the interest on one bill. Blank for others."""
    if item.kind in LATE_CHARGES:
        return "/".join(map(str, (item.kind, item.about_id, *item.working.get("on", ()))))
    if item.kind == Kind.CORRECTION:
        return f"{item.kind}/{item.about_id}"
    if item.kind in (Kind.TEMPORARY_USE, Kind.SOLAR_PURCHASE):
        return f"{item.kind}/{item.working.get('last' if item.kind == Kind.TEMPORARY_USE else 'first')}"
    if "component" in item.working:
        return f"{item.kind}/{item.working['id']}"
    return item.kind if item.kind in EXTRAS else ""


def other_side(item: Item) -> Account:
    return _OTHER_SIDE.get(item.kind, Account.SALES)


def voucher_of(item: Item) -> str:
    return f"item-{item.pk}"


def post(items: Sequence[Item], actor: Actor, today: date, against: Sequence[Mapping[str, int]] = ()) -> None:
    """Saves items, with their ledger entries and events.

    `against` gives each item's other side, where its kind does not.
    """
    create(items)
    sides = against or [{other_side(item): -item.yen} for item in items]
    insert(
        entry
        for item, side in zip(items, sides, strict=True)
        for entry in entries(
            voucher_of(item),
            item.kind,
            item.arose_on,
            item.contract_id,
            {**side, Account.RECEIVABLE: item.yen},
        )
    )
    insert(
        event(
            f"{item.kind}.{'cancelled' if item.cancels_id else 'posted'}",
            item,
            actor=actor,
            today=today,
            contract_id=item.contract_id,
            article=item.article,
            yen=item.yen,
        )
        for item in items
    )


def open_total(items: QuerySet[Item]) -> int:
    total: int = items.aggregate(total=Sum("open_yen", default=0))["total"]
    return total


def payable(items: QuerySet[Item]) -> QuerySet[Item]:
    """The open debts that have been invoiced."""
    return items.filter(open_yen__gt=0, waiting=False)


def with_older_debts(customer_id: int, debts: Iterable[Item]) -> list[Item]:
    """What a customer must pay to clear these debts, because money settles the oldest first."""
    newest = max(((debt.arose_on, debt.pk) for debt in debts), default=(date.min, 0))
    own = payable(Item.objects.filter(contract__customer=customer_id)).select_related("invoice")
    return [debt for debt in own if (debt.arose_on, debt.pk) <= newest]


def to_invoice(items: QuerySet[Item]) -> QuerySet[Item]:
    """What waits for the contract's next invoice: extras, and small bills that were carried."""
    return items.filter(Q(waiting=True) | Q(kind=Kind.BILL, open_yen__gt=0, due_on=None))


def overdue(items: QuerySet[Item], today: date) -> QuerySet[Item]:
    return items.filter(open_yen__gt=0, due_on__lt=today)


def sum_of(rows: QuerySet[Any], field: str) -> Coalesce:
    """The sum of a field as a subquery, for annotating each row of an outer query."""
    total = rows.order_by().values(total=Func(field, function="sum"))
    return Coalesce(Cast(Subquery(total), BigIntegerField()), 0)


def with_open_yen(invoices: QuerySet[Invoice]) -> QuerySet[Invoice]:
    return invoices.annotate(
        open_yen=sum_of(Item.objects.filter(invoice=OuterRef("pk"), open_yen__gt=0), "open_yen")
    )
