from decimal import Decimal

import pytest

from billing.models import CapacityUnit, FuelPrices
from billing.series import record_half_hours
from contracts.calendar import Month
from contracts.grid import Area, Voltage
from contracts.models import PaymentMethod, TermsEdition
from contracts.operations.results import Change
from contracts.operations.terms import add_terms
from contracts.refusals import Refusal
from contracts.schedule import Schedule
from contracts.terms.files import decode, parse_terms, shipped_files
from tests.helpers.operations import NOW, cycle, day, index, read, register, spot
from tests.helpers.paths import DATA, ROOT

SIXTH = (DATA / "sixth.toml").read_text("utf-8")


def install(source):
    return add_terms(content=source.encode(), file_name="sixth.toml", **NOW)


def test_a_sixth_retailers_terms_bill_from_a_data_file_alone(retailer):
    install(SIXTH)
    index(
        FuelPrices, window="2025-03", crude=80000, lng=60000, coal=1
    )  # 55,000: 1.00 at low voltage, 0.50 at high
    index(CapacityUnit, first_bill_month="2025-01", retailer=retailer, unit=100)
    spot("2025-01", "11.00", Area.SHIKOKU)  # (11 − 9) × 1.1 = 2.20
    common = {"area": Area.SHIKOKU, "terms": "sixth"}
    home = register(1, **common, plan="home", size=Decimal(30), paperless=True)
    works = register(
        2,
        **common,
        plan="works",
        size=None,
        voltage=Voltage.HIGH,
        schedule=Schedule(1),
        wanted_day=day("2025-06-01"),
        demand_history=(90, 40, 10),
        payment=PaymentMethod.DEBIT,
    )
    june = {(each, slot): 10_000 for each in Month(2025, 6).period for slot in range(48)}
    record_half_hours(supply_point=works.supply_point, series=june, **NOW)
    read(home, "2025-06-08", 200)
    read(works, "2025-07-01", power_factor=95)
    cycle("2025-07-02")

    invoice = home.invoices.get()
    # 31/28 of: 840, and of the limits 10 and 100. So 90 × 31/28 × 21, and (200 − 100 × 31/28) × 28.
    assert [(line.article, str(line.amount)) for line in invoice.lines.all()] == [
        ("A1、8", "930.00"),
        ("A2、8", "2092.50"),
        ("A2、8", "2500.00"),
        ("17", "200.00"),
        ("18", "440.00"),
        ("11", "-110.00"),
        ("9", "796.00"),
    ]
    # 20 days from the reading are over when it is issued, so it is due 7 days after its issue.
    assert (invoice.amount, invoice.due_on) == (6848, day("2025-07-09"))
    invoice = works.invoices.get()
    # 40 kW × 1,400 × 0.95 × 30/28. 21 weekdays × 60 kWh in the evening, and 13,140 kWh else.
    assert [str(line.amount) for line in invoice.lines.all()] == [
        "57000.00",
        "50400.00",
        "236520.00",
        "7200.00",
        "4000.00",
        "57312.00",
    ]
    assert (invoice.amount, invoice.due_on) == (412432, day("2025-07-10"))


def test_no_code_names_a_retailers_terms():
    ids = [path.stem for path in shipped_files()]
    assert len(ids) == 6
    packages = ("audit", "billing", "config", "contracts", "notices", "office", "portal", "workflows")
    sources = [
        path for package in packages for path in (ROOT / package).rglob("*.py") if path.parent.name != "demo"
    ]
    assert [(path.name, name) for path in sources for name in ids if name in path.read_text("utf-8")] == []


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "{ price = 28.00 }",
            "{ up_to = 90, price = 25 }, { price = 28 }",
            "line 44, column 1, plans.home.prices.tiers: The tiers overlap",
        ),
        ("{ price = 28.00 }", "{ up_to = 300, price = 28 }", "The last tier must have no limit"),
        ("included_kwh = 10", "included_kwh = 100", "The tiers overlap"),
        ("lag_months = 3", "lag_month = 3", "line 57, column 1, adjustments[1].lag_month: Unknown key"),
        ("days = 28,", "days = 28, weeks = 4,", "line 17, column 62, proration.weeks: Unknown key"),
        ('rounding = { article = "6" }', "", "rounding: This key is required"),
        ("price = 21.00", "price = -21.00", "greater than or equal to 0"),
        ("price = 21.00", "price = nan", "finite number"),
        (
            'plans = ["home"]',
            'plans = ["hom"]',
            "line 66, column 1, adjustments[2].plans: There is no plan “hom”",
        ),
        ("low = 0.2, high = 0.1", "low = 0.2", "no value for “high”"),
        ('areas = ["shikoku"]', 'areas = ["shikoku", "tokyo"]', "no value for “tokyo”"),
        (
            "evening = 40, rest = 18",
            "evening = 40, night = 18",
            "a price for each of: summer, other / evening, rest",
        ),
        ('demand = { article = "12", months = 3 }', "", "needs the section [demand]"),
        ("low = 6, high = 9", "low = 9, high = 6", "low is above its high"),
        ("format = 1", "format = = 1", "not valid TOML: Invalid value (at line 2, column 10)"),
    ],
)
def test_a_bad_terms_file_is_refused_with_the_place_and_the_cause(db, old, new, message):
    assert old in SIXTH
    with pytest.raises(Refusal, match=r"^sixth\.toml") as refusal:
        install(SIXTH.replace(old, new))
    assert message in str(refusal.value)
    assert not TermsEdition.objects.exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_terms_file_saved_on_windows_means_the_same(encoding):
    assert parse_terms(decode(SIXTH.replace("\n", "\r\n").encode(encoding), "")) == parse_terms(SIXTH)


def test_terms_can_be_mended_until_they_are_used_and_then_need_a_new_edition(retailer):
    dearer = SIXTH.replace("30 = 840", "30 = 900")
    assert [install(source)[1] for source in (dearer, SIXTH, SIXTH + "# a comment")] == [
        Change.ADDED,
        Change.REVISED,
        Change.UNCHANGED,
    ]
    home = {"area": Area.SHIKOKU, "terms": "sixth", "plan": "home", "size": Decimal(30)}
    register(1, **home)
    with pytest.raises(Refusal, match="in use"):
        install(dearer)
    install(dearer.replace("edition = 2025-01-01", "edition = 2025-10-01"))
    first_days = ("2024-01-08", "2025-09-30", "2025-10-01")
    editions = [
        register(serial, **home, wanted_day=day(first)).terms.edition
        for serial, first in enumerate(first_days, start=2)
    ]
    assert editions == [day("2025-01-01"), day("2025-01-01"), day("2025-10-01")]
    taken_over = register(9, {"billed_until": day("2025-10-07")}, **home, wanted_day=day("2024-01-08"))
    assert taken_over.terms.edition == day("2025-10-01")
