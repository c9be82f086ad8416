"""Working out, for a chunk of contracts, every bill that is ready. Nothing is written here."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal
from functools import partial
from typing import Any, NamedTuple

from django.db.models import QuerySet
from django.db.models.expressions import RawSQL

from audit.bulk import among
from audit.prepared import fetch
from billing.capacity import ToldUnits
from billing.closing import closing_days
from billing.lookups import SpotPrices, StoredIndices
from billing.models import BillingAccount, HalfHourMonth, Invoice, Reading, Rerating, StandbyUse
from billing.off_days import OffDayLists
from billing.rating.bill import rate
from billing.rating.due import arose_on, due_date
from billing.rating.facts import CURRENT_RULES, Facts, Missing, Segment, Usage, bill_month
from billing.rating.lines import Bill
from billing.rating.memo import rate_remembering
from billing.rating.plausibility import HISTORY_PERIODS, Used, check_plausible
from billing.rating.relief import is_relieved
from billing.rating.snapshot import facts_in
from billing.segments import segments_of
from billing.standby import use_of
from billing.usage import Site, usage_of
from contracts.calendar import ONE_DAY, Month, Period
from contracts.grid import Voltage
from contracts.loading import attach, gather, load_pricing, load_schedules
from contracts.models import Contract, Retailer, Stop, SurchargeRelief, TermsEdition
from contracts.models.own_conditions import OwnConditions, due_rule, with_own_hours
from contracts.pricing import PriceBook, edition_on
from contracts.rounding import plain
from contracts.schedule import Unscheduled
from contracts.terms.conditions import Condition
from contracts.terms.schema import Terms

logger = logging.getLogger(__name__)
_MEAN_MONTH_DAYS = 365.25 / 12


class Draft(NamedTuple):
    contract: Contract
    edition: TermsEdition
    reading: Reading
    facts: Facts
    bill: Bill
    inputs: dict[str, Any]
    arose_on: date
    due_on: date
    closes_on: date | None = None  # of the combined statement that it goes out with


class Outcome(NamedTuple):
    account: BillingAccount
    drafts: list[Draft]
    look_on: date | None
    hold: Missing | None = None


def accounts_to_rate(accounts: QuerySet[BillingAccount]) -> list[BillingAccount]:
    rows = list(accounts.select_related("contract__customer", "contract__supply_point").order_by("pk"))
    contracts = [account.contract for account in rows]
    attach([contract.customer for contract in contracts], "retailer", Retailer)
    load_pricing(contracts)
    load_schedules([contract.supply_point for contract in contracts])
    gather(
        contracts,
        reliefs=SurchargeRelief,
        stops=Stop,
        standby_uses=StandbyUse,
        own_conditions=OwnConditions,
    )
    return rows


def _readings(points: RawSQL, first: date, last: date) -> QuerySet[Reading]:
    return Reading.objects.filter(supply_point__in=points, read_on__gte=first, read_on__lte=last)


def _billed(ids: RawSQL, since: date, *, figure: str) -> QuerySet[Any, Any]:
    bills = Invoice.objects.bills().filter(contract__in=ids, first_day__gte=since)
    return bills.values_list("pk", "contract", "first_day", "last_day", figure)


def _rerated(ids: RawSQL, since: date, *, figure: str) -> QuerySet[Any, Any]:
    rows = Rerating.objects.filter(invoice__contract__in=ids, invoice__first_day__gte=since)
    return rows.values_list("invoice", figure)


class Drafter:
    """Loads all that the chunk needs, in a number of queries that does not grow with the chunk."""

    def __init__(self, accounts: list[BillingAccount], today: date, since: date | None = None) -> None:
        """`since` is the first day to load, for rating billed periods again."""
        self._accounts = accounts
        self._today = today
        self._book = PriceBook()
        self._indices: dict[int, StoredIndices] = {}
        self._readings: dict[tuple[int, date], Reading] = {}
        self._half_hours: dict[int, dict[Month, HalfHourMonth]] = defaultdict(dict)
        self._demands: dict[int, list[tuple[date, int]]] = defaultdict(list)
        self._used: dict[int, dict[date, Used]] = defaultdict(dict)  # by first day
        self._segments: dict[object, tuple[Segment, ...]] = {}
        self._spot = SpotPrices()
        self._told = ToldUnits([account.contract for account in accounts])
        self._off_days = OffDayLists()
        self._closing = closing_days([account.contract.customer for account in accounts], today)
        if accounts:
            self._load(since or min(account.billed_until for account in accounts) + ONE_DAY)

    def outcomes(self) -> Iterator[Outcome]:
        for account in self._accounts:
            drafts: list[Draft] = []
            try:
                yield Outcome(account, drafts, self._draft_all(account, drafts))
            except Missing as missing:
                yield Outcome(account, drafts, account.look_on, missing)
            except Unscheduled as gap:
                yield Outcome(account, drafts, account.look_on, Missing("schedule", day=gap.day))
            except (ArithmeticError, AssertionError, LookupError, TypeError, ValueError) as error:
                # One broken contract must not stop the others' bills.
                logger.exception("Rating contract %s failed", account.pk)
                yield Outcome(account, drafts, account.look_on, Missing("error", error=type(error).__name__))

    def _load(self, since: date) -> None:
        contracts = [account.contract for account in self._accounts]
        points = among(contract.supply_point_id for contract in contracts)
        for reading in fetch(_readings, points, since, self._today):
            self._readings[reading.supply_point_id, reading.read_on] = reading
        months = (Month.of(since), Month.of(self._today))
        for row in HalfHourMonth.objects.filter(supply_point__in=points, month__range=months):
            self._half_hours[row.supply_point_id][row.month] = row
        recent = among(contract.pk for contract in contracts), since - timedelta(days=31 * HISTORY_PERIODS)
        revised = dict(fetch(_rerated, *recent, figure="kwh"))
        for pk, contract_id, first, last, kwh in fetch(_billed, *recent, figure="kwh"):
            self._used[contract_id][first] = Used(revised.get(pk, kwh), (last - first).days + 1)
        if demand_rules := {row.pk: rule for row in contracts if (rule := row.terms.rules.demand)}:
            reach = timedelta(days=31 * (max(rule.months for rule in demand_rules.values()) + 3))
            earlier = among(demand_rules), since - reach
            corrected = dict(fetch(_rerated, *earlier, figure="max_kw"))
            for pk, contract_id, first, _last, kw in fetch(_billed, *earlier, figure="max_kw"):
                self._demands[contract_id].append((first, corrected.get(pk, kw) or 0))

    def rate_again(
        self, contract: Contract, invoice: Invoice, *, as_then: bool = False
    ) -> tuple[Facts, Bill]:
        """Rates an issued bill again, with today's readings, figures, prices and rules.

        What the customer had chosen stays as it was billed.
        """
        old, terms = facts_in(invoice.inputs), invoice.terms.rules
        end = old.cycle.end if contract.last_day is None else min(old.cycle.end, contract.last_day + ONE_DAY)
        period = Period(old.period.start, end)
        reading = self._reading_of(contract, period)
        new = self._facts(terms, contract, old.cycle, period, reading)
        by_payment = any(each.payment for each in _conditions(terms, new.segments))
        facts = replace(
            old,
            payment=invoice.payment if by_payment else old.payment,
            period=period,
            is_final=new.is_final,
            segments=new.segments,
            usage=new.usage,
            earlier_demands=new.earlier_demands,
            reduced_kw=new.reduced_kw,
            periods_since_reduction=new.periods_since_reduction,
            suspended=new.suspended,
            wrongly_suspended=new.wrongly_suspended,
            relief_rate=new.relief_rate,
            first_day=new.first_day,
            bill_number=new.bill_number,
            rules=old.rules if as_then else new.rules,
        )
        lookup = self._told.limiting(self._indices_of(invoice.retailer_id), terms, contract, old.period)
        bill = rate(terms, facts, lookup)
        if (billed := invoice.as_corrected.kwh) != bill.kwh and period == invoice.rated_period:
            try:
                self._check_reading(contract, reading, facts, bill)
            except Missing as doubt:
                code = "suspect_revision" if doubt.code == "suspect" else doubt.code
                raise Missing(code, billed=billed, **doubt.details) from None
        self._demands[contract.pk] = [
            (day, bill.max_kw or 0 if day == old.period.start else kw)
            for day, kw in self._demands[contract.pk]
        ]
        return facts, bill

    def _draft_all(self, account: BillingAccount, drafts: list[Draft]) -> date | None:
        """Fills `drafts`, and returns the day on which the next period closes."""
        contract, day = account.contract, account.billed_until + ONE_DAY
        schedule = contract.supply_point.schedule
        while contract.supplies_on(day) and not contract.free_of_charge:
            period = schedule.period_of(day, day, contract.last_day)
            if period.end > self._today:
                return period.end
            drafts.append(self._draft(contract, schedule.cycle_of(day), period))
            self._demands[contract.pk].append((period.start, drafts[-1].bill.max_kw or 0))
            day = period.end
        return None

    def _reading_of(self, contract: Contract, period: Period) -> Reading:
        reading = self._readings.get((contract.supply_point_id, period.end))
        if reading is None or reading.first_day != period.start:
            raise Missing("reading" if reading is None else "other_period", day=period.end)
        return reading

    def _draft(self, contract: Contract, cycle: Period, period: Period) -> Draft:
        reading = self._reading_of(contract, period)
        edition = edition_on(contract, period.start)
        retailer_id, terms = contract.customer.retailer_id, edition.rules
        facts = self._facts(terms, contract, cycle, period, reading)
        lookup = self._told.limiting(self._indices_of(retailer_id), terms, contract, period)
        bill, inputs, *_used = rate_remembering(terms, facts, lookup)
        self._check_reading(contract, reading, facts, bill)
        self._used[contract.pk][period.start] = Used(bill.kwh, period.days)
        closes_on = self._closing.get(contract.customer_id)
        due_on = due_date(
            due_rule(terms, contract, self._today),
            issued=closes_on or self._today,  # the days to pay count from when it goes out
            read_on=reading.read_on,
            received=reading.received_on,
            is_final=facts.is_final,
            kwh_agreed=reading.agreed,
            by_debit=contract.way.has_own_days,
            insolvent=(contract.customer.insolvent_since or date.max) <= self._today,
            insolvent_on=contract.customer.insolvent_since or date.min,
        )
        arose = arose_on(
            terms.due,
            issued=self._today,
            read_on=reading.read_on,
            received=reading.received_on,
            waits_for_arrival=facts.is_final or reading.agreed,
        )
        return Draft(contract, edition, reading, facts, bill, inputs, arose, due_on, closes_on)

    def _check_reading(self, contract: Contract, reading: Reading, facts: Facts, bill: Bill) -> None:
        """Raises Missing if a person should look at it first."""
        if reading.confirmed or reading.agreed:
            return
        if (second := reading.second_kwh) is not None and second != reading.kwh:
            raise Missing("second_total", day=reading.read_on, kwh=bill.kwh, second=plain(second))
        earlier = [used for first, used in self._used[contract.pk].items() if first < facts.period.start]
        may_be_idle = facts.is_final or bool(facts.suspended)
        check_plausible(
            Used(bill.kwh, facts.period.days), earlier, may_be_idle=may_be_idle, read_on=reading.read_on
        )

    def _indices_of(self, retailer_id: int) -> StoredIndices:
        if retailer_id not in self._indices:
            self._indices[retailer_id] = StoredIndices(retailer_id)
        return self._indices[retailer_id]

    def _usage(
        self,
        terms: Terms,
        contract: Contract,
        reading: Reading,
        segments: tuple[Segment, ...],
        period: Period,
    ) -> Usage:
        area, site = contract.supply_point.area, self._site(contract, period)
        local = with_own_hours(self._off_days.applied(terms, area, period.start), contract, period.start)
        market = [each.days for each in segments if terms.plans[each.plan].imbalance_article]
        if not market:
            return usage_of(local, reading, segments, site)
        spot = partial(self._spot.of, area.value, or_imbalance=True)
        usage = usage_of(local, reading, segments, site._replace(spot=spot))
        return replace(usage, imbalance_slots=self._spot.imbalance_slots(area.value, market))

    def _site(self, contract: Contract, period: Period) -> Site:
        uses, point = [use_of(row) for row in contract.related("standby_uses")], contract.supply_point
        before = None
        if uses and contract.claimed_from < period.start:
            before = point.schedule.period_of(period.start - ONE_DAY, contract.claimed_from, None)
        spot = partial(self._spot.of, point.area.value)
        return Site(Voltage(contract.voltage), self._half_hours[point.pk], spot, uses, before)

    def _segments_of(self, terms: Terms, contract: Contract, period: Period) -> tuple[Segment, ...]:
        """Contracts that have never changed share theirs."""
        own, *later = contract.all_versions
        if later or contract.all_repricings:
            return segments_of(terms, contract, self._book, period)
        key = (
            contract.terms_id,
            contract.customer.retailer_id,
            own.plan,
            own.size,
            own.price_sheet_id,
            tuple(own.options.items()),
            period,
        )
        if (found := self._segments.get(key)) is None:
            found = self._segments[key] = segments_of(terms, contract, self._book, period)
        return found

    def _facts(
        self, terms: Terms, contract: Contract, cycle: Period, period: Period, reading: Reading
    ) -> Facts:
        voltage, versions = Voltage(contract.voltage), contract.all_versions
        segments = self._segments_of(terms, contract, period)
        billed = [row for row in self._demands[contract.pk] if row[0] < period.start] if terms.demand else []
        demands = [*contract.demand_history, *(kw for _, kw in billed)]
        # A reduction counts from the period after the one in which it was made.
        before = [version for version in versions if (version.start_date or date.min) < period.start]
        reduction = next((version for version in reversed(before) if version.reduced_kw is not None), None)
        reduced_on = reduction.start_date if reduction else None
        stops = contract.related("stops")
        return Facts(
            area=contract.supply_point.area,
            voltage=voltage,
            cycle=cycle,
            period=period,
            segments=segments,
            usage=self._usage(terms, contract, reading, segments, period),
            usual_day=contract.supply_point.reading_day,
            is_first=period.start == contract.first_day,
            is_final=period.last_day == contract.last_day,
            earlier_demands=tuple(demands[-terms.demand.months :]) if terms.demand else (),
            reduced_kw=reduction.reduced_kw if reduction else None,
            periods_since_reduction=sum(day > reduced_on for day, _ in billed) if reduced_on else 0,
            suspended=_days_stopped(stops, period),
            wrongly_suspended=_days_stopped([stop for stop in stops if stop.baseless], period)
            if terms.proration.suspended_days == "free_if_baseless"
            else (),
            paperless=contract.paperless,
            relief_rate=_relief_rate(
                contract, cycle, bill_month(cycle, voltage, contract.supply_point.reading_day)
            ),
            rules=CURRENT_RULES,
            **_asked_by_conditions(terms, contract, segments, cycle),
        )


def _asked_by_conditions(
    terms: Terms, contract: Contract, segments: Sequence[Segment], cycle: Period
) -> dict[str, Any]:
    """Facts that are given only where they count, since they would make like bills differ."""
    if not (conditions := _conditions(terms, segments)):
        return {}
    asked: dict[str, Any] = {"payment": contract.payment} if any(each.payment for each in conditions) else {}
    if any(each.counts_time for each in conditions):
        asked |= {"first_day": contract.claimed_from, "bill_number": _bill_number(contract, cycle)}
    return asked


def _conditions(terms: Terms, segments: Sequence[Segment]) -> list[Condition]:
    priced = (segment.prices or terms.plans[segment.plan].prices for segment in segments)
    return [each for prices in priced if prices for each in prices.conditions]


def _bill_number(contract: Contract, cycle: Period) -> int:
    """Which of the contract's bills closes this cycle, counting those of an earlier system."""
    point, first_day = contract.supply_point, contract.claimed_from
    try:
        first = point.schedule.cycle_of(first_day)
    except Unscheduled:  # it began before the dates that are recorded
        first = Period(first_day, first_day)
    return 1 + round((cycle.end - first.end).days / _MEAN_MONTH_DAYS)


def _days_stopped(stops: Sequence[Stop], period: Period) -> tuple[Period, ...]:
    return tuple(
        Period(max(days.start, period.start), min(days.end, period.end))
        for stop in stops
        if (days := stop.days) and days.days_shared(period)
    )


def _relief_rate(contract: Contract, cycle: Period, month: Month) -> Decimal | None:
    """The one recorded last, of those that cover the bill."""
    rates = [
        relief.rate
        for relief in contract.related("reliefs")
        if is_relieved(relief.first_bill_month, relief.revoked_on, cycle, month)
    ]
    return rates[-1] if rates else None
