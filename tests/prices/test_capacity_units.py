import pytest

from billing.models import CapacityUnit
from contracts.calendar import Month
from contracts.grid import Area
from contracts.refusals import Refusal
from contracts.schedule import Schedule
from notices.models import Kind, Notice
from notices.receipts import record_receipt
from tests.helpers.admin import page
from tests.helpers.money import bill, items, neutral_indices
from tests.helpers.operations import UNDER, cycles, day, on, reachable, told
from workflows.prices.published_figures import record_figure
from workflows.returned_notices import record_return

pytestmark = pytest.mark.usefixtures("rehearsal")


def site(retailer, reading_day=1):
    neutral_indices(area=Area.CHUGOKU)  # with a unit of 1 yen from April 2026
    contract = reachable(**UNDER["iwami-hv"] | {"schedule": Schedule(reading_day)})
    bill(contract, "2025-06-01" if reading_day == 1 else "2025-05-15")
    return contract


def record(retailer, month, unit, today):
    entry = CapacityUnit(retailer=retailer, first_bill_month=Month.parse(month), unit=unit)
    record_figure(entry=entry, **on(today))


# April 2027's bill starts on 1 April for a site read on the 1st, and on 15 March for one read on the 15th.
@pytest.mark.parametrize(("reading_day", "last", "late"), [(1, "02-01", "02-02"), (15, "01-15", "01-16")])
def test_a_higher_unit_is_told_two_months_ahead(retailer, reading_day, last, late):
    contract = site(retailer, reading_day)
    with pytest.raises(Refusal, match="earliest first bill is 2027-05"):
        record(retailer, "2027-04", 400, f"2027-{late}")
    for _twice in range(2):
        record(retailer, "2027-04", 400, f"2027-{last}")
    assert Notice.objects.filter(kind=Kind.CAPACITY_UNIT).count() == 1
    said = told(Kind.CAPACITY_UNIT, contract)
    assert [text in said for text in ("2027年4月分", "これまでの単価：1.00円", "新しい単価：400.00円")] == [
        True
    ] * 3


@pytest.mark.both_databases
def test_a_unit_can_always_be_lowered_but_the_admin_refuses_a_late_rise(retailer, staff, today_is):
    site(retailer)
    today_is("2026-05-01")
    typed = {"first_bill_month": "2026-06", "retailer": retailer.pk, "unit": 2}
    assert "earliest first bill is 2026-07" in page(staff, "/admin/billing/capacityunit/add/", typed)
    record(retailer, "2026-04", 0, "2026-05-01")
    assert [entry.unit for entry in CapacityUnit.objects.all()] == [0]


def _told_of_a_rise(retailer, **customer):
    """100 kW, whose unit rises from 1 to 400 yen with July 2026's bill. The notice is due by 1 May."""
    neutral_indices("2025-10", area=Area.CHUGOKU)
    contract = reachable(**UNDER["iwami-hv"] | {"wanted_day": day("2026-03-01")} | customer)
    bill(contract, "2026-04-01")
    record(retailer, "2026-07", 400, "2026-04-20")
    cycles("2026-04-20", "2026-04-20")
    return contract, Notice.objects.get(kind=Kind.CAPACITY_UNIT)


def _capacity_charges(contract, *months):
    invoices = [bill(contract, f"2026-{month:02}-01") for month in months]
    return [invoice.lines.get(kind="capacity").amount for invoice in invoices]


def test_a_higher_unit_waits_until_two_months_after_its_notice_arrives(retailer, sound_books):
    contract, notice = _told_of_a_rise(retailer, bounces=True)
    record_receipt(notice=notice, received_on=day("2026-05-02"), **on("2026-05-02"))
    # 2 May + 2 months is 2 July, so April to July pay 100 × 1, and August 100 × 400.
    assert _capacity_charges(contract, 5, 6, 7, 8, 9) == [100, 100, 100, 100, 40_000]


def test_a_notice_that_comes_back_takes_the_higher_unit_off_again(retailer, sound_books):
    contract, notice = _told_of_a_rise(retailer)
    assert _capacity_charges(contract, 5, 6, 7, 8) == [100, 100, 100, 40_000]
    record_return(delivery=notice.deliveries.get(), **on("2026-08-03"))
    cycles("2026-08-03", "2026-08-03")
    assert items(contract, "correction") == [-39_900]  # 100 × (1 − 400)
