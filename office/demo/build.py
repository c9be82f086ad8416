"""Builds the demo's year by the same operations that staff and the daily cycle use."""

import secrets
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal
from random import Random

from django.contrib.auth.models import Group, User

from audit.models import Channel
from audit.trail import Actor
from billing.indices import load_published
from billing.readings import NewReading, record_readings
from billing.series import record_half_hours
from contracts.calendar import ONE_DAY, Month, Period, months_after
from contracts.grid import Area
from contracts.models import (
    Agent,
    Application,
    Consent,
    Contract,
    GridRequest,
    Offering,
    Retailer,
    TermsEdition,
)
from contracts.operations.orders import Order
from contracts.operations.prices import create_price_sheet
from contracts.operations.results import Result, only
from contracts.operations.setup import example_retailer, install_terms, offer_example_plans, save_company
from contracts.refusals import Refusal
from notices.models import Deadline
from notices.post import waiting_for_print
from notices.receipts import record_receipt
from office.cycle import complete_cycle, request_cycle
from office.demo.customers import ALL_ELECTRIC, PROFILES, SHEET_CODE, SHEET_PRICES, SOLAR, Profile, make_order
from office.demo.made_up_figures import fill_indices, make_half_hours, make_home_half_hours, season
from office.demo.money import Money
from office.imports.run import import_files
from office.roles import install_roles
from workflows.prices.price_changes import announce_change, approve_change, draft_plan_prices
from workflows.supply.applications import (
    REQUIRED_CONSENTS,
    Sale,
    accept_application,
    reject_application,
    take_application,
)
from workflows.supply.endings import fix_last_day
from workflows.supply.existing_contracts import BookEntry, register_contracts
from workflows.supply.switching import confirm_request, lodge_request

ACTOR = Actor("demo", Channel.SCENARIO)
_CYCLE_DAYS = (1, 8, 15, 22)
_OUTAGES = "見本送配電 0120-000-110（24時間）"
_PRIVACY = """これはデモ用の見本です。

お客さまの個人情報は、電気の供給、料金のご請求、ご契約についてのご連絡のために使います。

供給の開始、切替え、終了の手続きに必要な範囲で、一般送配電事業者、電力広域的運営推進機関、ほかの小売電気事業者と共同で利用します。"""


def build_demo(*, contracts: int, jepx: list[tuple[str, bytes]], today: date) -> dict[str, str]:
    """Builds the demo's data, and returns the admin's login.

    Each role has a user of its name, with the same password.
    """
    demo = _Demo(today)
    demo.set_up(jepx)
    demo.register_book(contracts)
    demo.play_year(contracts)
    login = {"user": "admin", "password": secrets.token_urlsafe(9)}
    hashed = User.objects.create_superuser(login["user"], password=login["password"]).password
    install_roles(ACTOR)
    for role in Group.objects.all():
        User.objects.create(username=role.name, password=hashed, is_staff=True).groups.add(role)
    return login


class _Demo:
    def __init__(self, today: date) -> None:
        self._today, self._start = today, Month.of(today).plus(-13).day(1)
        self._random = Random(1)
        self._profiles: dict[str, Profile] = {}
        self._retailer = example_retailer(actor=ACTOR, today=self._start)
        self._agency = self._agency_brand()
        self._money = Money(ACTOR, self._start, today)

    def set_up(self, jepx: list[tuple[str, bytes]]) -> None:
        start = self._start
        install_terms(actor=ACTOR, today=start)
        self._retailer.privacy_statement, self._retailer.outage_contacts = _PRIVACY, _OUTAGES
        save_company(
            company=self._retailer, changed=["privacy_statement", "outage_contacts"], actor=ACTOR, today=start
        )
        offer_example_plans(self._retailer)
        for profile in (ALL_ELECTRIC, SOLAR):
            Offering.objects.create(retailer=self._retailer, terms=profile.terms, plan=profile.plan)
        load_published(actor=ACTOR, today=start)
        if problems := import_files(kind="jepx", files=jepx, actor=ACTOR, today=start).problems:
            raise Refusal(str(problems[0]))
        sheet = create_price_sheet(
            retailer=self._retailer,
            terms=TermsEdition.objects.get(slug=PROFILES[1].terms),
            plan=PROFILES[1].plan,
            prices=SHEET_PRICES,
            start_date=start,
            code=SHEET_CODE,
            name="おうちプラン",
            publishes_adjustment=True,
            actor=ACTOR,
            today=start,
        )
        months = Period(Month.of(start).plus(-8).day(1), self._today + ONE_DAY).months()
        fill_indices(months, sheet, self._agency, self._random, ACTOR, start)

    def register_book(self, count: int) -> None:
        entries = [
            BookEntry(
                order=self._order(serial, PROFILES[(serial - 1) % len(PROFILES)], self._first_day(serial)),
                electronic=serial % 4 != 0,
            )
            for serial in range(1, count + 1)
        ]
        entries += [
            BookEntry(order=self._order(serial, profile, self._first_day(serial)), electronic=True)
            for serial, profile in enumerate((ALL_ELECTRIC, SOLAR), start=count + 9)
        ]
        _all_taken(register_contracts(entries=entries, actor=ACTOR, today=self._start))
        self._money.register(self._order, first_serial=count + 11)
        for contract in Contract.objects.select_related("supply_point"):
            profile = self._profiles[contract.supply_point.number]
            if not profile.monthly_kwh:
                days = Period(contract.claimed_from, self._today)
                series = (
                    make_half_hours(days, profile.peak_kw, self._random)
                    if profile.peak_kw
                    else make_home_half_hours(days, self._random)
                )
                record_half_hours(
                    supply_point=contract.supply_point, series=series, actor=ACTOR, today=self._start
                )

    def play_year(self, count: int) -> None:
        """Adds a tenant who came and went, a late reading, new prices, a switch and applications."""
        moved_in = Month.of(self._start).plus(3).day(8)
        guest = late = None
        for day in Period(self._start, self._today + ONE_DAY):
            if day == moved_in:
                guest, late = (
                    self._accepted(count + offset, Application.Kind.MOVE_IN, day) for offset in (1, 2)
                )
                fix_last_day(contract=guest, last_day=Month.of(day).plus(5).day(14), actor=ACTOR, today=day)
            if day == self._today:
                self._change_prices(day)
                switch = self._accepted(count + 3, Application.Kind.SWITCH, day, Application.Channel.DOOR)
                lodge_request(request=switch.requests.get(), lodged_on=day, actor=ACTOR, today=day)
            is_busy = day.day in _CYCLE_DAYS or day == self._today or self._money.has_work(day)
            if is_busy or Deadline.objects.filter(look_on=day).exists():
                self._money.play(day)
                self._read(day, skip=late if (self._today - day).days < 35 else None)
                complete_cycle(request_cycle(day=day, actor=ACTOR, today=day))
                if (self._today - day).days > 7:
                    self._hand_over_letters(day)
                    for request in GridRequest.objects.filter(state=GridRequest.State.TO_LODGE):
                        confirm_request(request=request, confirmed_on=day, actor=ACTOR, today=day)
        today = self._today
        self._money.leave_work_open(self._retailer)
        refused = self._applied(count + 4, Application.Kind.SWITCH, today)
        reject_application(
            application=refused, reason="お申込みの内容を確認できなかったため", actor=ACTOR, today=today
        )
        for offset, kind in enumerate(Application.Kind, start=5):
            self._applied(count + offset, kind, today)

    def _first_day(self, serial: int) -> date:
        """The first contract's last day to decline renewal is about three weeks away."""
        if serial == 1:
            return months_after(self._today + timedelta(days=21), -11)
        return self._start + timedelta(days=serial % 20)

    def _hand_over_letters(self, day: date) -> None:
        """Print batches are dated by the clock, so the past year's letters count as handed over."""
        for delivery in waiting_for_print().select_related("notice"):
            record_receipt(notice=delivery.notice, received_on=day, actor=ACTOR, today=day)

    def _change_prices(self, day: date) -> None:
        profile = PROFILES[0]
        change = draft_plan_prices(
            retailer=self._retailer,
            terms=profile.terms,
            plan=profile.plan,
            parts={"tiers": [[120, "25.60"], [310, "32.45"], [None, "36.90"]]},
            start_date=Month.of(day).plus(3).day(1),
            explanation="託送料金の改定と電源の調達費用の上昇により、電力量料金の単価を改定いたします。",
            actor=ACTOR,
            today=day,
        )
        approve_change(change=change, actor=replace(ACTOR, name="manager"), today=day)
        announce_change(change=change, actor=ACTOR, today=day)

    def _read(self, day: date, skip: Contract | None) -> None:
        readings = []
        contracts = Contract.objects.exclude(pk__in=[skip.pk] if skip else []).select_related("supply_point")
        for contract in contracts.prefetch_related("supply_point__reading_dates"):
            if contract.supplies_on(day - ONE_DAY):
                period = contract.supply_point.schedule.period_of(
                    day - ONE_DAY, contract.claimed_from, contract.last_day
                )
                if period.end == day:
                    readings.append(self._reading(contract.supply_point.number, period))
        _all_taken(record_readings(readings=readings, actor=ACTOR, today=day))

    def _reading(self, supply_point: str, period: Period) -> NewReading:
        profile, load = self._profiles[supply_point], season(period.start) * self._random.uniform(0.9, 1.05)
        by_meter = bool(profile.monthly_kwh)
        return NewReading(
            supply_point=supply_point,
            read_on=period.end,
            kwh=Decimal(int(profile.monthly_kwh * load * period.days / 30)) if by_meter else None,
            max_kw=Decimal(int(profile.peak_kw * load)) if profile.peak_kw and by_meter else None,
            power_factor=Decimal(self._random.randint(92, 100)) if profile.peak_kw else None,
            export_kwh=Decimal(int(profile.exported_kwh / load * period.days / 30))
            if profile.exported_kwh
            else None,
        )

    def _order(self, serial: int, profile: Profile, wanted_day: date) -> Order:
        retailer = self._agency if profile.area == Area.CHUGOKU else self._retailer
        order = make_order(serial, profile, retailer, wanted_day, self._random)
        self._profiles[order.supply_point] = profile
        return order

    def _applied(
        self,
        serial: int,
        kind: Application.Kind,
        today: date,
        channel: Application.Channel = Application.Channel.COUNTER,
    ) -> Application:
        order = self._order(serial, PROFILES[0], today + timedelta(days=3))
        sale = Sale(
            consents=REQUIRED_CONSENTS | {Consent.Kind.ELECTRONIC},
            channel=channel,
            salesperson="例田 営一",
            handed_over=True,
        )
        return take_application(order=order, kind=kind, sale=sale, actor=ACTOR, today=today)

    def _accepted(
        self,
        serial: int,
        kind: Application.Kind,
        today: date,
        channel: Application.Channel = Application.Channel.COUNTER,
    ) -> Contract:
        return accept_application(
            application=self._applied(serial, kind, today, channel), actor=ACTOR, today=today
        )

    def _agency_brand(self) -> Retailer:
        agent = Agent(
            legal_name="例町ケーブルテレビ株式会社",
            representative="代表取締役 例町 二郎",
            invoice_registration="T9000000000000",
            postal_code="690-0000",
            address="島根県見本市例町4-5-6",
            phone="0120-000-001",
            hours="毎日 9:00〜18:00",
        )
        save_company(company=agent, changed=[], actor=ACTOR, today=self._start)
        return example_retailer(
            code="CATV", name="例町ケーブルでんき", agent=agent, actor=ACTOR, today=self._start
        )


def _all_taken(results: list[Result]) -> None:
    for result in results:
        only([result])
