"""Short ways to call the operations, for tests that use the database."""

from dataclasses import replace
from datetime import date
from decimal import Decimal

from audit.models import Channel
from audit.trail import Actor
from billing.holds import reason_for
from billing.indices import record_index
from billing.models import BillingAccount
from billing.readings import NewReading, record_reading
from billing.series import record_spot_prices
from contracts.calendar import ONE_DAY, Month, Period
from contracts.grid import Area, made_up_number
from contracts.models import Application, Contract, Retailer
from contracts.operations.orders import Order
from contracts.operations.results import only
from contracts.schedule import Schedule
from contracts.terms.prices import Prices
from notices.documents.rendering import document_of
from notices.models import Notice, StaffTask
from notices.post import waiting_for_print
from notices.receipts import record_receipt
from office.cycle import complete_cycle, request_cycle
from office.imports.run import import_files
from workflows.prices.price_changes import announce_change, approve_change, draft_contract_prices
from workflows.supply.applications import REQUIRED_CONSENTS, Sale, accept_application, take_application
from workflows.supply.existing_contracts import BookEntry, register_contracts

ACTOR = Actor("tester", Channel.COMMAND)
TODAY = date(2026, 6, 30)
NOW = {"actor": ACTOR, "today": TODAY}
day = date.fromisoformat

SHEET_PLAN = {
    "terms": "kyuden-next-lv",
    "plan": "custom",
    "size": Decimal(4),
    "prices": Prices(basic=300, energy=20),
}
IWAMI = {"terms": "iwami-hv", "area": Area.CHUGOKU}
KANSAI = {"area": Area.KANSAI, "terms": "erex-kinki-lv"}
HIGH_VOLTAGE = {
    "terms": "furunavi-hv",
    "plan": "custom",
    "size": None,
    "prices": Prices(basic=1000, energy=20),
    "schedule": Schedule(1),
    "wanted_day": day("2025-05-01"),
}
UNDER = {
    "renewable-trade-lv": {},
    "kyuden-next-lv": SHEET_PLAN,
    "furunavi-hv": HIGH_VOLTAGE,
    "erex-kinki-lv": KANSAI | {"size": Decimal(6)},
    "iwami-hv": HIGH_VOLTAGE | IWAMI,
}


def order(serial=1, area=Area.TOKYO, **changes):
    """40 A in Tokyo under renewable-trade-lv, read on the 8th, from 8 May 2025."""
    usual = Order(
        retailer=Retailer.objects.get(code="EX"),
        customer_number=f"C{serial}",
        person={"name": f"見本 {serial}郎"},
        supply_point=made_up_number(area, serial),
        schedule=Schedule(8),
        terms="renewable-trade-lv",
        plan="lighting-b",
        size=Decimal(40),
        wanted_day=day("2025-05-08"),
    )
    return replace(usual, **changes)


def register(serial=1, entry=None, **changes):
    only(register_contracts(entries=[BookEntry(order=order(serial, **changes), **entry or {})], **NOW))
    return Contract.objects.latest("pk")


def on(today):
    return {"actor": ACTOR, "today": day(today)}


def reachable(serial=1, bounces=False, entry=None, **changes):
    """A contract since 8 May 2025 whose customer takes notices by e-mail."""
    email = f"c{serial}@mail.{'invalid' if bounces else 'example'}"
    person = {
        "name": f"見本 {serial}郎",
        "email": email,
        "postal_code": "100-0001",
        "address": "東京都見本町1-1",
    }
    row = BookEntry(
        order=order(serial, **{"person": person} | changes), **{"electronic": True} | (entry or {})
    )
    only(register_contracts(entries=[row], actor=ACTOR, today=row.order.wanted_day))
    return Contract.objects.latest("pk")


def apply(today="2025-04-02", kind=Application.Kind.MOVE_IN, serial=1, sale=None, **changes):
    sale = Sale(**{"consents": REQUIRED_CONSENTS, "handed_over": True} | (sale or {}))
    return take_application(order=order(serial, **changes), kind=kind, sale=sale, **on(today))


def accept(application, today="2025-04-03", **values):
    return accept_application(application=application, **values, **on(today))


def fresh(row):
    return type(row).objects.get(pk=row.pk)


def cycles(first, last):
    for each in Period(day(first), day(last) + ONE_DAY):
        complete_cycle(request_cycle(day=each, actor=ACTOR, today=each))


def told(kind, contract=None):
    """The text of the latest notice of a kind."""
    notices = Notice.objects.filter(kind=kind, **{"contract": contract} if contract else {})
    return document_of(notices.latest("pk")).as_text("")


def open_tasks():
    return list(StaffTask.objects.filter(done_on=None).values_list("kind", flat=True))


def approve(change, today="2025-06-01"):
    approve_change(change=change, actor=Actor("approver", Channel.COMMAND), today=day(today))


def announce(change, today="2025-06-01"):
    approve(change, today)
    announce_change(change=change, **on(today))
    cycle(today)
    return change


def for_contract(contract, start, today="2025-06-01", parts=None, **options):
    parts = parts or {"energy": 25}
    return draft_contract_prices(
        contract=contract, parts=parts, start_date=day(start), explanation="改定", **options, **on(today)
    )


def read(contract, read_on, kwh=None, **values):
    reading = NewReading(
        supply_point=contract.supply_point.number,
        read_on=day(read_on),
        kwh=None if kwh is None else Decimal(kwh),
        **{name: Decimal(value) if type(value) in (int, str) else value for name, value in values.items()},
    )
    return record_reading(reading=reading, **NOW)


def cycle(on):
    return complete_cycle(request_cycle(day=day(on), **NOW))


def index(model, **values):
    return record_index(entry=model(**values), **NOW)


def window_days(first):
    month = Month.parse(first)
    return Period(month.day(1), month.plus(3).day(1))


def spot(window, yen, area=Area.TOKYO):
    series = {(each, slot): int(Decimal(yen) * 100) for each in window_days(window) for slot in range(48)}
    record_spot_prices(area=area, series=series, **NOW)


def held(contract):
    account = BillingAccount.objects.get(contract=contract)
    return reason_for(account) if account.held_since else None


def amounts(contract):
    return list(contract.invoices.order_by("first_day").values_list("amount", flat=True))


def load(kind, content, name="in.csv", **options):
    content = content.encode() if isinstance(content, str) else content
    return import_files(kind=kind, files=[(name, content)], **options, **NOW)


def jepx_file(days, price, *, old_layout=False):
    """A file in JEPX's layout. `price(day, slot, area)` gives each area price."""
    areas = ["北海道", "東北", "東京", "中部", "北陸", "関西", "中国", "四国", "九州"]
    header = ["年月日" if old_layout else "受渡日", "時刻コード", "売り入札量(kWh)", "買い入札量(kWh)"]
    header += [
        "約定総量(kWh)",
        "システムプライス(円/kWh)",
        *(f"エリアプライス{area}(円/kWh)" for area in areas),
    ]
    rest = (
        ["", "平均(円/kWh)", "", *(f"回避可能原価{area}(円/kWh)" for area in areas)]
        if old_layout
        else ["ブロック(kWh)"]
    )
    rows = [header + rest] + [
        [f"{each:%Y/%m/%d}", str(slot), "1", "1", "1", "77.77", *(price(each, slot, area) for area in areas)]
        + ["99.99" if heading else "" for heading in rest]
        for each in days
        for slot in range(1, 49)
    ]
    return "".join(",".join(row) + ("\r\n" if old_layout else "\n") for row in rows).encode("cp932")


def hand_over(today):
    """Every letter that waits for the post."""
    for delivery in waiting_for_print():
        record_receipt(notice=delivery.notice, received_on=day(today), **on(today))
