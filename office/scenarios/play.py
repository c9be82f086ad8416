"""Playing a scenario through the operations that staff and the cycle use. It holds no rule of its own."""

from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cache
from pathlib import Path

from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone
from django.utils.translation import gettext as _

from audit.models import Channel
from audit.prepared import fetch
from audit.trail import Actor
from billing.indices import record_index
from billing.models import BillingAccount, PublishedUnit, StandbyUse
from billing.operations.relief import grant_relief
from billing.readings import NewReading, confirm_reading, record_reading
from billing.series import Series, record_half_hours
from billing.standby import record_standby
from contracts.calendar import ONE_DAY, Period
from contracts.grid import made_up_number
from contracts.models import Application, Consent, Contract, Retailer
from contracts.operations.orders import Order
from contracts.operations.results import Change, only
from contracts.pricing import version_on
from contracts.refusals import Refusal
from contracts.rounding import half_up
from contracts.schedule import Schedule
from notices.models import Kind, Notice
from notices.receipts import record_receipt
from office.cycle import complete_cycle, request_cycle
from office.scenarios.market import SpotMarket
from office.scenarios.money import act_on_money
from office.scenarios.schema import (
    AnnouncePrices,
    Apply,
    ChangeOptions,
    ChangePlan,
    Decide,
    EndForCause,
    Leave,
    Read,
    Resize,
    Scenario,
    Step,
    Story,
    SwitchOut,
    Terminate,
    UseStandby,
)
from office.scenarios.setting import read_half_hours, set_up
from workflows.arrears.terminations import end_for_cause
from workflows.cancelling import cancel_contract, cool_off
from workflows.money.corrections import correct_marked_bills
from workflows.prices.price_changes import announce_change, approve_change, draft_contract_prices
from workflows.repricings import opt_out
from workflows.supply.applications import (
    REQUIRED_CONSENTS,
    Sale,
    accept_application,
    reject_application,
    take_application,
    withdraw_application,
)
from workflows.supply.changes import change_subscription
from workflows.supply.endings import decline_renewal, record_switch_out, take_notice, withdraw_ending
from workflows.supply.existing_contracts import BookEntry, register_contracts
from workflows.supply.options import change_options
from workflows.supply.switching import confirm_switch

ACTOR = Actor("scenario", Channel.SCENARIO)
_CONSENTS = REQUIRED_CONSENTS | {Consent.Kind.ELECTRONIC, Consent.Kind.ELECTRONIC_SALE}


@dataclass
class Player:
    """One contract's story as it unfolds."""

    story: Story
    serial: int
    retailer: Retailer
    half_hours: Callable[[str], Series]
    refused: list[dict[str, str]] = field(default_factory=list)

    @property
    def supply_point(self) -> str:
        return made_up_number(self.story.area, self.serial)

    @property
    def application(self) -> Application | None:
        return Application.objects.filter(supply_point__number=self.supply_point).last()

    @property
    def contract(self) -> Contract | None:
        return Contract.objects.filter(supply_point__number=self.supply_point).last()

    def begin(self, today: date) -> None:
        if self.story.half_hours:
            self.half_hours(self.story.half_hours)  # a bad file stops the play before it starts
        if self.story.first_day:
            entry = BookEntry(
                order=self._order(self.story.first_day), last_day=self.story.last_day, electronic=True
            )
            only(register_contracts(entries=[entry], actor=ACTOR, today=today))
            self._furnish(today)

    def act(self, step: Step) -> None:
        try:
            with transaction.atomic():
                self._do(step, step.date)
                self._hand_over_letters(step.date)
        except Refusal as refusal:
            self.refused.append({"date": str(step.date), "do": step.do, "reason": str(refusal)})

    def _do(self, step: Step, today: date) -> None:
        match step:
            case Apply():
                sale = Sale(
                    consents=_CONSENTS,
                    channel=step.channel,
                    salesperson="scenario",
                    for_business=self.story.for_business,
                )
                take_application(
                    order=self._order(step.wanted), kind=step.kind, sale=sale, actor=ACTOR, today=today
                )
            case Decide(do="accept"):
                accept_application(
                    application=self._the_application(), despite="scenario", actor=ACTOR, today=today
                )
                self._furnish(today)
            case Decide(do="reject"):
                reject_application(
                    application=self._the_application(), reason="scenario", actor=ACTOR, today=today
                )
            case Decide(do="withdraw_application"):
                withdraw_application(application=self._the_application(), actor=ACTOR, today=today)
            case Decide(do="cancel"):
                cancel_contract(contract=self._the_contract(), actor=ACTOR, today=today)
            case Leave(do="cool_off"):
                application = self._the_application()
                cool_off(
                    application=application,
                    dispatched_on=today,
                    last_day=step.last_day,
                    actor=ACTOR,
                    today=today,
                )
            case Leave():
                opt_out(
                    contract=self._the_contract(),
                    received_on=today,
                    last_day=step.last_day,
                    actor=ACTOR,
                    today=today,
                )
            case EndForCause():
                values = step.model_dump(exclude={"date", "do"})
                end_for_cause(contract=self._the_contract(), actor=ACTOR, today=today, **values)
            case AnnouncePrices():
                change = draft_contract_prices(
                    contract=self._the_contract(),
                    parts=step.prices,
                    follows_incumbent=step.follows_incumbent,
                    start_date=step.start,
                    explanation="scenario",
                    actor=ACTOR,
                    today=today,
                )
                approve_change(change=change, actor=replace(ACTOR, name="approver"), today=today)
                announce_change(change=change, actor=ACTOR, today=today)
            case Decide(do="decline_renewal"):
                decline_renewal(contract=self._the_contract(), received_on=today, actor=ACTOR, today=today)
            case Decide(do="withdraw_notice"):
                withdraw_ending(contract=self._the_contract(), actor=ACTOR, today=today)
            case Terminate() | SwitchOut():
                operation = take_notice if isinstance(step, Terminate) else record_switch_out
                values = step.model_dump(exclude={"date", "do"})
                operation(
                    contract=self._the_contract(), received_on=today, actor=ACTOR, today=today, **values
                )
            case Decide():
                confirm_switch(contract=self._the_contract(), confirmed_on=today, actor=ACTOR, today=today)
            case Read():
                values = step.model_dump(exclude={"date", "do", "read_on"})
                reading = NewReading(supply_point=self.supply_point, read_on=step.read_on or today, **values)
                if record_reading(reading=reading, actor=ACTOR, today=today) == Change.REVISED:
                    correct_marked_bills(actor=ACTOR, today=today)
            case Resize():
                contract = self._the_contract()
                current = version_on(list(contract.versions.all()), step.start)
                change_subscription(
                    contract=contract,
                    start_date=step.start,
                    plan=current.plan,
                    size=step.size,
                    price_sheet=current.price_sheet,
                    actor=ACTOR,
                    today=today,
                )
            case ChangePlan():
                values = step.model_dump(include={"plan", "size"})
                change_subscription(
                    contract=self._the_contract(),
                    start_date=step.start,
                    price_sheet=None,
                    actor=ACTOR,
                    today=today,
                    **values,
                )
            case ChangeOptions():
                change_options(
                    contract=self._the_contract(),
                    start_date=step.start,
                    options=step.options,
                    actor=ACTOR,
                    today=today,
                )
            case UseStandby():
                use = StandbyUse(contract=self._the_contract(), **step.model_dump(exclude={"date", "do"}))
                use.starts_at, use.ends_at = map(timezone.make_aware, (step.starts_at, step.ends_at))
                record_standby(use=use, actor=ACTOR, today=today)
            case _:
                act_on_money(step, self.story, self._the_contract(), ACTOR)

    def _hand_over_letters(self, today: date) -> None:
        """Those that may not go by e-mail reach the customer on their day too."""
        letters = Notice.objects.filter(customer__number=str(self.serial), paper_only=True, delivered_on=None)
        for notice in () if self.story.mail else letters.exclude(kind=Kind.INVOICE):
            record_receipt(notice=notice, received_on=today, actor=ACTOR, today=today)

    def _order(self, wanted_day: date) -> Order:
        story = self.story
        return Order(
            retailer=self.retailer,
            customer_number=str(self.serial),
            person={
                "name": story.id,
                "email": f"{self.serial}@scenario.{'invalid' if story.mail else 'example'}",
            },
            supply_point=self.supply_point,
            schedule=Schedule(story.reading_day, story.reading_days),
            smart_meter=story.smart_meter,
            terms=story.terms,
            plan=story.plan,
            wanted_day=wanted_day,
            size=story.size,
            voltage=story.voltage,
            prices=story.prices.without_adjustment() if story.prices else None,
            publishes_adjustment=bool(story.prices and story.prices.adjustment is not None),
            payment=story.payment,
            paperless=story.paperless,
            site_since=story.site_since,
            options=story.options,
            demand_history=tuple(int(half_up(kw)) for kw in story.demand_history),
        )

    def _furnish(self, today: date) -> None:
        """Records what needs the contract to exist."""
        story, contract = self.story, self._the_contract()
        if story.relief_rate:
            grant_relief(contract=contract, rate=story.relief_rate, told_on=None, actor=ACTOR, today=today)
        if story.half_hours:
            series = self.half_hours(story.half_hours)
            record_half_hours(supply_point=contract.supply_point, series=series, actor=ACTOR, today=today)
        if story.prices and story.prices.adjustment and (sheet := contract.versions.all()[0].price_sheet):
            for month, unit in story.prices.adjustment.items():
                record_index(
                    entry=PublishedUnit(sheet=sheet, bill_month=month, unit=unit), actor=ACTOR, today=today
                )

    def _the_application(self) -> Application:
        if application := self.application:
            return application
        raise Refusal(_("No application was taken."))

    def _the_contract(self) -> Contract:
        if contract := self.contract:
            return contract
        raise Refusal(_("There is no contract."))


def play(scenario: Scenario, path: Path) -> list[Player]:
    days = [
        day
        for story in scenario.contracts
        for day in (story.first_day, *(step.date for step in story.events))
        if day
    ]
    start = min([*days, scenario.until])
    retailer = set_up(scenario, path.parent, ACTOR, start)
    market = SpotMarket(scenario, path.parent, ACTOR)
    half_hours = cache(lambda name: read_half_hours(path.parent / name))
    players = [
        Player(story, serial, retailer, half_hours)
        for serial, story in enumerate(scenario.contracts, start=1)
    ]
    steps: dict[date, list[tuple[Player, Step]]] = defaultdict(list)
    for player in players:
        try:
            player.begin(start)
        except Refusal as refusal:
            raise Refusal(
                ", ".join(filter(None, [str(path), player.story.id, refusal.field])) + f": {refusal}"
            ) from None
        for step in player.story.events:
            steps[step.date].append((player, step))
    for day in Period(start, scenario.until + ONE_DAY):
        market.publish(day, is_busy=bool(steps[day]))
        for player, step in steps[day]:
            player.act(step)
        complete_cycle(request_cycle(day=day, actor=ACTOR, today=day))
        while _confirm_readings(day):
            complete_cycle(request_cycle(day=day, actor=ACTOR, today=day))
    return players


def _to_review() -> QuerySet[BillingAccount]:
    return BillingAccount.objects.filter(
        Q(hold_code__in=("suspect", "mismatch"))
        | Q(recheck_from__isnull=False, recheck_lacks__icontains="suspect_revision")
    )


def _confirm_readings(today: date) -> int:
    """Staff confirm each reading that is queued for review, that same day."""
    confirmed = 0
    for account in fetch(_to_review):
        with suppress(Refusal):
            confirm_reading(account=account, actor=ACTOR, today=today)
            confirmed += 1
    return confirmed
