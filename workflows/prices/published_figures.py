"""Figures that staff enter or import. Customers are told of a new capacity unit or procurement band."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal

from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils.translation import gettext as _

from audit.trail import Actor
from billing.indices import record_index
from billing.models import CapacityNotice, CapacityUnit, ProcurementCost, SubsidyUnit
from billing.models.indices import Index
from contracts.calendar import Month, months_after
from contracts.chunks import chunked
from contracts.grid import Voltage
from contracts.models import Contract, TermsEdition
from contracts.operations.results import Change
from contracts.pricing import PriceBook
from contracts.refusals import Refusal, check_fields
from contracts.terms.adjustments import CostBand
from contracts.terms.charges import Capacity
from contracts.terms.values import PlanRule
from notices.documents import letters
from notices.documents.bands import procurement_band
from notices.documents.particulars import Particulars, for_documents
from notices.outbox import issue
from workflows.prices.subsidy_checks import close_subsidy_checks


@transaction.atomic
def record_figure(*, entry: Index, actor: Actor, today: date) -> Change:
    """Records a published figure. Customers are told of a changed capacity unit or procurement band.

    A subsidy closes the task of checking its month.
    """
    if isinstance(entry, ProcurementCost):
        return _record_cost(entry, actor, today)
    if not isinstance(entry, CapacityUnit):
        change = record_index(entry=entry, actor=actor, today=today)
        if isinstance(entry, SubsidyUnit):
            close_subsidy_checks(actor=actor, today=today)
        return change
    check_fields(entry)
    check_in_time(entry, today)
    before = _unit_before(entry)
    change = record_index(entry=entry, actor=actor, today=today)
    if entry.unit != before:
        for _rule, contracts in _concerned(entry):
            for told in _in_chunks(contracts, today):
                notices = issue([letters.capacity_unit(facts, entry, before) for facts in told], actor, today)
                CapacityNotice.objects.bulk_create(
                    CapacityNotice(
                        contract=facts.contract, entry=entry, notice_id=row.pk, unit=entry.unit, before=before
                    )
                    for facts, row in zip(told, notices, strict=True)
                    if facts.contract
                )
    return change


def _record_cost(entry: ProcurementCost, actor: Actor, today: date) -> Change:
    check_fields(entry)
    known = ProcurementCost.objects.filter(retailer=entry.retailer_id).order_by("window")
    before = known.filter(window__lte=entry.window).last()
    nearest = before or known.first()
    change = record_index(entry=entry, actor=actor, today=today)
    if nearest and (nearest.low, nearest.high) == (entry.low, entry.high):
        return change
    for edition in TermsEdition.objects.all():
        for rule in edition.rules.adjustments:
            if isinstance(rule, CostBand) and rule.notice_article:
                month = rule.first_month_of(Month.parse(entry.window))
                contracts = _under(edition, rule, entry.retailer_id, month)
                if month < Month.of(today):
                    contracts = contracts.filter(first_day__lt=month.plus(1).day(1))
                for told in _in_chunks(contracts, today):
                    issue([procurement_band(facts, rule, entry, before) for facts in told], actor, today)
    return change


def _in_chunks(contracts: QuerySet[Contract], today: date) -> Iterator[list[Particulars]]:
    for chunk in chunked(list(contracts.values_list("pk", flat=True))):
        book, rows = PriceBook(), for_documents(Contract.objects.filter(pk__in=chunk))
        yield [Particulars.of_contract(row, book, today) for row in rows]


def check_in_time(entry: CapacityUnit, today: date) -> None:
    """Refuses a capacity unit that comes too late for the notice that the terms promise.

    Only a rise is refused, so that a unit that was typed too high can be corrected.
    """
    before = _unit_before(entry)
    if before is None or entry.unit <= before:
        return
    for rule, contracts in _concerned(entry):
        if not rule.notice_months:
            continue
        month = entry.first_bill_month
        for contract in contracts.select_related("supply_point"):
            while months_after(_start_of(month, contract), -rule.notice_months) < today:
                month = month.plus(1)
        if month != entry.first_bill_month:
            raise Refusal(
                _("A higher unit needs %(months)d months' notice. Its earliest first bill is %(month)s.")
                % {"months": rule.notice_months, "month": month},
                field="unit",
                article=rule.article,
            )


def _unit_before(entry: CapacityUnit) -> Decimal | None:
    known = CapacityUnit.objects.filter(
        retailer=entry.retailer_id, first_bill_month__lte=entry.first_bill_month
    )
    return known.order_by("first_bill_month").values_list("unit", flat=True).last()


def _concerned(entry: CapacityUnit) -> list[tuple[Capacity, QuerySet[Contract]]]:
    return [
        (rule, _under(edition, rule, entry.retailer_id, entry.first_bill_month))
        for edition in TermsEdition.objects.all()
        if (rule := edition.rules.capacity)
    ]


def _under(edition: TermsEdition, rule: PlanRule, retailer_id: int, month: Month) -> QuerySet[Contract]:
    """The contracts to tell of a figure that the rule uses from that bill month.

    An imported contract that has had no bill here was told its figures by the earlier system.
    """
    own = Contract.objects.filter(
        Q(last_day=None) | Q(last_day__gte=month.plus(-1).day(1)),
        Q(concluded_on__isnull=False) | Q(invoices__isnull=False),
        customer__retailer=retailer_id,
        terms=edition,
        versions__plan__in=rule.plans or edition.rules.plans,
    )
    return own.exclude(state=Contract.State.CANCELLED).distinct().order_by("pk")


def _start_of(month: Month, contract: Contract) -> date:
    """The first day of use that the bill of that month covers; without a usual day, the earliest possible."""
    day = contract.supply_point.reading_day
    if contract.voltage != Voltage.LOW and day == 1:
        return month.day(1)
    return month.plus(-1).day(day or 1)
