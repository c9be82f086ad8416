"""Which capacity unit binds a contract: a higher one only once its notice has run."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date

from django.db.models import QuerySet
from django.db.models.expressions import RawSQL

from audit.bulk import among
from audit.prepared import fetch
from billing.accounts import mark_for_recheck
from billing.models import BillingAccount, CapacityNotice
from billing.rating.indices import IndexKey, Lookup, Values
from contracts.calendar import Month, Period, months_after
from contracts.models import Contract
from contracts.terms.schema import Terms


def _told_to(ids: RawSQL) -> QuerySet[CapacityNotice]:
    rows = CapacityNotice.objects.filter(contract__in=ids).select_related("entry")
    return rows.order_by("entry__first_bill_month", "pk")


class ToldUnits:
    """The capacity units that some contracts were told, read once."""

    def __init__(self, contracts: Sequence[Contract]) -> None:
        self._told: dict[int, list[CapacityNotice]] = defaultdict(list)
        if ids := [contract.pk for contract in contracts if contract.terms.rules.capacity]:
            for row in fetch(_told_to, among(ids)):
                self._told[row.contract_id].append(row)

    def limiting(self, lookup: Lookup, terms: Terms, contract: Contract, period: Period) -> Lookup:
        """The lookup, with the capacity unit no higher than the contract was told in time for the period."""
        told = self._told.get(contract.pk)
        if not (told and terms.capacity and terms.capacity.notice_months):
            return lookup
        deliver_by = months_after(period.start, -terms.capacity.notice_months)

        def limited(key: IndexKey) -> Values:
            values = lookup(key)
            rows = [row for row in told if key.kind == "capacity" and row.entry.first_bill_month <= key.month]
            if not rows:
                return values
            binding = rows[0].unit if rows[0].before is None else rows[0].before
            for row in rows:
                if row.unit < binding or (row.delivered_on or date.max) <= deliver_by:
                    binding = row.unit
            return {"unit": min(values["unit"], binding)}

        return limited


def follow_deliveries(delivered: Mapping[int, date | None]) -> None:
    """Takes the days on which notices, by id, were delivered. Bills are corrected to match."""
    if not delivered:
        return
    for row in CapacityNotice.objects.filter(notice_id__in=delivered).select_related("entry"):
        if row.delivered_on != delivered[row.notice_id]:
            row.delivered_on = delivered[row.notice_id]
            row.save(update_fields=["delivered_on"])
            since = Month.parse(row.entry.first_bill_month).plus(-1).day(1)
            mark_for_recheck(BillingAccount.objects.filter(pk=row.contract_id), since)
