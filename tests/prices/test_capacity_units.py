import pytest

from billing.models import CapacityUnit
from contracts.calendar import Month
from contracts.grid import Area
from contracts.refusals import Refusal
from contracts.schedule import Schedule
from notices.models import Kind, Notice
from tests.helpers.admin import page
from tests.helpers.money import bill, neutral_indices
from tests.helpers.operations import UNDER, on, reachable, told
from workflows.prices.published_figures import record_figure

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
