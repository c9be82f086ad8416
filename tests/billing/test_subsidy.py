import pytest
from django.contrib.auth.models import User
from django.urls import reverse

from billing.indices import load_published
from billing.models import BillingAccount, SubsidyHorizon, SubsidyUnit, SurchargeUnit
from contracts.calendar import Month
from contracts.schedule import Schedule
from notices.models import StaffTask
from office.links import list_url, url_of
from tests.helpers.admin import do, page
from tests.helpers.money import bill, items
from tests.helpers.operations import NOW, SHEET_PLAN, cycles, day, index, on, reachable
from workflows.prices.published_figures import record_figure
from workflows.prices.subsidy_checks import close_subsidy_checks

pytestmark = pytest.mark.usefixtures("rehearsal")


def household(serial, first_day, **changes):
    """100 kWh cost 1,200 + 2,000 + 418."""
    return reachable(serial, **SHEET_PLAN, wanted_day=day(first_day), **changes)


def checks():
    return [(task.detail, bool(task.done_on)) for task in StaffTask.objects.filter(kind="subsidy")]


def test_the_winter_of_2027_is_shipped_and_needs_no_check():
    contract = household(1, "2026-11-08")
    days = ("2026-12-08", "2027-01-08", "2027-02-08", "2027-03-08")
    assert [bill(contract, read_on).amount for read_on in days] == [3618, 3618 - 100, 3618 - 450, 3618 - 450]
    assert checks() == []


def test_an_upgrade_adds_months_keeps_what_staff_entered_and_rates_no_other_month_again():
    SubsidyUnit.objects.filter(bill_month__gte=Month(2027, 1)).delete()
    index(SubsidyUnit, bill_month="2027-02", low=4, high=2)
    bill(household(1, "2026-11-08"), "2026-12-08")
    assert load_published(**NOW) == 2
    assert [row.low for row in SubsidyUnit.objects.order_by("bill_month")][-3:] == [1, 4, 4.5]
    assert BillingAccount.objects.get().recheck_from is None


def test_a_later_month_raises_one_task_which_entering_the_subsidy_closes():
    contracts = [household(serial, "2027-03-08") for serial in (1, 2)]
    assert [bill(contract, "2027-04-08").amount for contract in contracts] == [3618, 3618]
    assert checks() == [("2027-04", False)]
    record_figure(entry=SubsidyUnit(bill_month="2027-04", low=2, high=1), **on("2027-04-09"))
    cycles("2027-04-09", "2027-04-09")
    assert (checks(), items(contracts[0], "correction")) == ([("2027-04", True)], [-200])


def test_staff_see_the_task_and_confirm_the_month_once(staff, today_is):
    first, second = household(1, "2027-03-08"), household(2, "2027-03-20", schedule=Schedule(20))
    bill(first, "2027-04-08")
    today_is("2027-04-08")
    staff.force_login(User.objects.get(is_superuser=True))
    task = StaffTask.objects.get(kind="subsidy")
    for url in (reverse("admin:index"), list_url(StaffTask), url_of(task)):
        assert "mark this done if there is none" in (text := page(staff, url))
        assert "2027-04" in text
    do(staff, task, "done")
    bill(second, "2027-04-20")
    index(SurchargeUnit, fiscal_year=2027, unit=4)
    bill(first, "2027-05-08")
    assert checks() == [("2027-04", True), ("2027-05", False)]


def test_newly_shipped_figures_close_the_task():
    bill(household(1, "2027-03-08"), "2027-04-08")
    SubsidyHorizon.objects.create(bill_month=Month(2027, 4))
    close_subsidy_checks(**on("2027-04-09"))
    assert checks() == [("2027-04", True)]


def test_a_database_without_the_shipped_figures_raises_none():
    SubsidyHorizon.objects.all().delete()
    bill(household(1, "2027-03-08"), "2027-04-08")
    assert checks() == []


def test_a_subsidy_entered_late_reaches_a_bill_whose_reading_moved_into_the_month_before():
    contract = household(1, "2026-11-01", schedule=Schedule(1, (day("2026-11-30"),)))
    assert bill(contract, "2026-11-30").bill_month == Month(2026, 12)
    index(SubsidyUnit, bill_month="2026-12", low=2, high=1)
    cycles("2026-12-01", "2026-12-01")
    assert items(contract, "correction") == [-200]
