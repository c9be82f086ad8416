"""What is due of a derived charge, against what is booked of it. The difference is booked, never an edit."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

from django.db.models import QuerySet
from django.db.models.expressions import RawSQL

from audit.bulk import among
from audit.prepared import fetch
from audit.trail import Actor
from billing.items import Kind, charge_key, new_item, post
from billing.models import Inheritance, Item

Inherited = Mapping[int, Mapping[str, int]]  # by contract and charge: yen that wait for staff's decision


@dataclass(frozen=True)
class Difference:
    key: str
    yen: int  # to book
    due: Item | None  # unsaved, with the whole sum and its working
    booked: Sequence[Item]  # without those that were waived

    @property
    def example(self) -> Item:
        return self.due or self.booked[-1]

    @property
    def booked_yen(self) -> int:
        return sum(item.yen for item in self.booked)

    def item(self, today: date) -> Item:
        """The unsaved item that books it."""
        like = self.example
        if self.due and self.due.yen == self.yen:
            if self.booked:
                self.due.arose_on = today
            return self.due
        tags = {
            name: like.working[name]
            for name in ("on", "last", "component", "id", "title")
            if name in like.working
        }
        working = like.working if self.due else tags | {"not_due": True}
        return new_item(
            like.contract_id,
            Kind(like.kind),
            self.yen,
            today,
            article=like.article,
            about_id=like.about_id,
            working=working | {"before": (self.due.yen if self.due else 0) - self.yen},
        )


def inherited_by(contract_ids: Iterable[int]) -> Inherited:
    return dict(fetch(_inherited_charges, among(contract_ids)))


def _inherited_charges(ids: RawSQL) -> QuerySet[Inheritance, Any]:
    rows = Inheritance.objects.filter(contract__in=ids)
    return rows.exclude(state=Inheritance.State.BOOKED).values_list("contract", "charges")


def differences(due: Iterable[Item], booked: Sequence[Item], inherited: Inherited) -> Iterator[Difference]:
    """Compares charge by charge. What staff waived neither comes back nor is given back."""
    cancelled = {item.cancels_id for item in booked}
    wanted = {(item.contract_id, charge_key(item)): item for item in due}
    stored: dict[tuple[int, str], list[Item]] = defaultdict(list)
    for item in booked:
        if not item.cancels_id:
            stored[item.contract_id, charge_key(item)].append(item)
    for contract_id, key in sorted(wanted.keys() | stored.keys()):
        target, earlier = wanted.get((contract_id, key)), stored[contract_id, key]
        standing = [item for item in earlier if item.pk not in cancelled]
        assessed, left = (sum(item.yen for item in items) for items in (earlier, standing))
        owed = (target.yen if target else 0) - inherited.get(contract_id, {}).get(key, 0)
        is_waived = assessed > left and left <= 0
        if not is_waived and (yen := max(owed - assessed, -max(left, 0))) and (target or standing):
            yield Difference(key, yen, target, standing)


def book(found: Sequence[Difference], actor: Actor, today: date) -> list[Item]:
    """Posts each difference. The caller holds the locks, and settles afterwards."""
    items, unseen = [each.item(today) for each in found], []
    for each, item in zip(found, items, strict=True):
        # A charge that is taken back before it was invoiced need never appear.
        waiting = [earlier for earlier in each.booked if earlier.waiting]
        if item.yen == -sum(row.yen for row in waiting) and all(row.yen > 0 for row in waiting):
            item.waiting = False
            unseen += [row.pk for row in waiting]
    post(items, actor, today)
    if unseen:
        Item.objects.filter(pk__in=unseen).update(waiting=False)
    return items
