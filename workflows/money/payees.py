"""Which contract takes a customer's money, also where one has passed to a successor since it was paid."""

from collections import defaultdict
from collections.abc import Collection
from datetime import date

from audit.bulk import among
from audit.models import Event
from audit.trail import Actor
from billing.allocation import Allocator
from billing.items import payable
from billing.models import Item
from billing.position import joint_position
from contracts.models import Contract
from contracts.operations.locks import lock_customers


class Payees:
    """Locks some customers' contracts, with those of their successors. `locked_ids` has them all."""

    def __init__(self, customer_ids: Collection[int]) -> None:
        self._passed_on: dict[int, dict[int, date]] = defaultdict(dict)
        ever_held = Contract.history.filter(customer__in=among(customer_ids)).order_by().values("id")
        changes = Event.objects.filter(contract_id__in=ever_held, code="contract.name_changed").order_by("pk")
        for contract_id, data, day in changes.values_list("subject_id", "data", "business_date"):
            self._passed_on[data["before"]][contract_id] = day
        passed = [pk for own in self._passed_on.values() for pk in own]
        successors = Contract.objects.filter(pk__in=passed).values_list("customer", flat=True)
        self.locked_ids = lock_customers({*customer_ids, *successors})
        self._homes = _homes(customer_ids)

    def contract_for(self, customer_id: int, paid_on: date) -> int | None:
        return self._homes.get(customer_id) or next(iter(self.held_on(customer_id, paid_on)), None)

    def reach_passed_debts(self, customer_id: int, credit: Item, actor: Actor, today: date) -> None:
        """Gives the contracts that the payer held on its day the share that was theirs then."""
        passed = self.held_on(customer_id, credit.arose_on)
        if not passed.keys() - {credit.contract_id}:
            return
        own = Contract.objects.filter(customer=customer_id).values_list("pk", flat=True)
        position, allocator = joint_position([*own, *passed]), Allocator(actor, today)
        for (pk, credit_id), yen in position.shares.items():
            debt = position.items[pk]
            if credit_id == credit.pk and (debt.invoiced_on or debt.arose_on) <= passed.get(
                debt.contract_id, date.min
            ):
                allocator.add(debt, position.items[credit_id], yen)
        allocator.write()

    def held_on(self, customer_id: int, day: date) -> dict[int, date]:
        """The contracts that the customer still held on a day, each with the day on which it passed on."""
        return {pk: until for pk, until in self._passed_on[customer_id].items() if day <= until}


def _homes(customer_ids: Collection[int]) -> dict[int, int]:
    """The contract that takes each customer's money: that of the oldest debt, or else the latest live one."""
    contracts = Contract.objects.filter(customer__in=customer_ids).order_by("pk")
    gone = (Contract.State.CANCELLED, Contract.State.ENDED)
    rows = sorted(contracts.values_list("customer", "pk", "state"), key=lambda row: row[2] not in gone)
    debts = payable(Item.objects.filter(contract__customer__in=customer_ids)).order_by("-arose_on", "-pk")
    return {customer: pk for customer, pk, _state in rows} | dict(
        debts.values_list("contract__customer", "contract")
    )
