"""What callers ask, and the pages that answer it."""

import re

import pytest
from django.contrib import admin

from billing.models import Invoice, Payment, SubsidyUnit
from billing.why import comparisons
from contracts.models import Application, Retailer, SupplyPoint
from notices.models import Delivery, Kind
from office.admin.menu import JOBS
from office.charts import Chart, Point
from office.links import list_url, operation_url, url_of
from tests.helpers.admin import do, page
from tests.helpers.money import balance, bill, neutral_indices, pay, stray
from tests.helpers.operations import SHEET_PLAN, cycles, day, fresh, hand_over, index, on, reachable
from tests.helpers.portal import words
from workflows.supply.screening import findings
from workflows.supply.sites import identify_site

pytestmark = pytest.mark.usefixtures("today_is", "sound_books")

CONSENTS = {"consent_terms": "on", "consent_antisocial": "on"}
PLAN = {"plan": "renewable-trade-lv/lighting-b", "size": "30", "payment": "transfer", "channel": "counter"}


@pytest.fixture
def household(retailer):
    """It pays 1,200 yen and 20 yen a kWh, and the surcharge is 3.98."""
    neutral_indices()
    return reachable(**SHEET_PLAN)


def test_each_list_is_in_one_job():
    admin.autodiscover()
    listed = [name for job in JOBS for name in job.lists.split() if name != "index"]
    assert sorted(listed) == sorted(model._meta.model_name for model in admin.site._registry)


def test_the_menu_has_a_roles_own_jobs_first_and_nothing_that_it_may_not_see(retailer, as_role):
    def menu(role):
        found = as_role(role).get("/admin/").context["menu"]
        return [[str(job["label"]) for job in found[place]] for place in ("work", "others")]

    assert "Payments and matching" in menu("collections")[0]
    assert "Payments and matching" in menu("clerk")[1]
    assert ["Log" in menu(role)[0] for role in ("clerk", "auditor")] == [False, True]
    assert menu("auditor")[1] == []


def test_the_first_steps_show_until_there_is_an_invoice(household, as_role):
    steps = as_role("manager").get("/admin/").context["steps"]
    assert [step.is_done for step in steps] == [True, True, True, True, False, False]
    bill(household, "2025-06-08")
    assert "The steps to a first invoice" not in page(as_role("manager"), "/admin/")


def test_a_difference_is_split_into_use_days_and_prices(household, as_role):
    index(SubsidyUnit, bill_month="2025-07", low=2, high=1)
    assert bill(household, "2025-06-08", 310).amount == 1200 + 6200 + 1233  # 31 days, 10 kWh a day
    july = bill(household, "2025-07-08", 400)  # 30 days
    assert july.amount == 1200 + 8000 - 800 + 1592
    (month,) = comparisons(july)
    at_ten_a_day = 1200 + 6000 - 600 + 1194
    assert (month.yen, month.split.prices) == (9992 - 8633, -620)
    assert (month.split.days, month.split.use) == (at_ten_a_day - (8633 - 620), 9992 - at_ten_a_day)
    assert "Against last month: +1,359 yen" in words(
        as_role("clerk").get(f"/admin/billing/invoice/{july.pk}/why/")
    )


@pytest.mark.both_databases
def test_invoices_are_filtered_by_whether_they_are_paid(household, as_role, today_is):
    paid, late, new = (bill(household, f"2025-{month:02}-08") for month in (6, 7, 8))
    pay(household, "2025-08-09", paid.total + 1)
    today_is(str(late.due_on.replace(day=late.due_on.day + 1)))
    found = {
        standing: {
            row.pk
            for row in as_role("clerk").get(list_url(Invoice, standing=standing)).context["cl"].result_list
        }
        for standing in ("paid", "unpaid", "overdue")
    }
    assert found == {"paid": {paid.pk}, "unpaid": {late.pk, new.pk}, "overdue": {late.pk}}


def test_an_invoice_is_sent_again_and_the_page_says_how(household, as_role):
    invoice, clerk = bill(reachable(2, paperless=True, **SHEET_PLAN), "2025-06-08"), as_role("clerk")
    hand_over("2025-06-08")
    assert "by e-mail to c2@mail.example" in page(clerk, operation_url(invoice, "again"))
    assert "by post to 東京都見本町1-1" in do(clerk, invoice, "again", on_paper="on")
    assert Delivery.objects.filter(notice__kind=Kind.INVOICE).last().channel == "post"


def test_a_name_that_does_not_fit_is_matched_only_when_sent_again_and_not_remembered(household, as_role):
    total, staff = bill(household, "2025-06-08").total, as_role("collections")
    stray("2025-06-09", total)
    url = operation_url(Payment.objects.get(), "match")
    assert "?customer_number=C1" in page(staff, url)
    warned = staff.post(url, {"customer_number": "C1", "check_name": "?", "remember": "on"})
    form = warned.context["form"]
    assert ("does not fit" in words(warned), balance(household), form["remember"].value()) == (
        True,
        total,
        False,
    )
    staff.post(url, {"customer_number": "C1", "check_name": form["check_name"].value()})
    assert balance(household) == 0


def test_a_households_reading_and_price_change_show_what_applies(household, as_role):
    def usual(url):
        return {
            field.name: field
            for _heading, field in as_role("manager").get(url).context["form"].layout()["usual"]
        }

    reading = usual(f"/admin/billing/reading/add/?supply_point={household.supply_point.number}")
    assert list(reading) == ["supply_point", "read_on", "kwh", "why"]
    prices = usual(operation_url(household, "price-change"))
    assert {name: field.help_text for name, field in prices.items() if "Now" in field.help_text} == {
        "basic": "Now 300.",
        "energy_all": "Now 20.",
    }
    assert len(prices) <= 6


@pytest.mark.both_databases
def test_a_move_needs_no_number_and_letters_follow_it(household, as_role, today_is):
    today_is("2025-06-01")
    clerk, home = as_role("clerk"), {"site_postal_code": "１５０－０００１", "site_address": "渋谷区見本2-2"}
    do(clerk, household, "move", last_day="2025-06-20", wanted_day="2025-06-21", **home, **PLAN, **CONSENTS)
    application = Application.objects.get()
    assert (application.supply_point.area, fresh(household).last_day) == ("tokyo", day("2025-06-20"))
    assert operation_url(application, "identify") in page(clerk, "/admin/")
    assert "Find its supply point" in do(clerk, application, "accept")
    assert "--" not in words(clerk.get(list_url(SupplyPoint))) + words(clerk.get(url_of(application)))
    do(clerk, application, "identify", supply_point="0300000000000000000009", reading_day="12")
    do(clerk, application, "accept")
    assert fresh(application).contract.supply_point.reading_day == 12
    cycles("2025-06-20", "2025-06-20")
    assert fresh(household.customer).details.address == "東京都見本町1-1"
    cycles("2025-06-21", "2025-06-21")
    details = fresh(household.customer).details
    assert (details.postal_code, details.address) == ("150-0001", "渋谷区見本2-2")


def test_a_change_of_address_is_called_off_with_the_ending(household, as_role, today_is):
    today_is("2025-06-01")
    clerk, notice = (
        as_role("clerk"),
        {"received_on": "2025-06-01", "last_day": "2025-06-20", "post_to": "other"},
    )
    assert "Give the address" in do(clerk, household, "notice", **notice)
    assert fresh(household).last_day is None
    do(clerk, household, "notice", **notice, post_address="大阪府見本3")
    assert fresh(household.customer).next_address_on == day("2025-06-21")
    do(clerk, household, "withdraw-ending")
    assert (fresh(household).last_day, fresh(household.customer).next_address_on) == (None, None)


@pytest.mark.both_databases
def test_the_log_names_the_customer_and_is_found_by_their_number(household, as_role):
    reachable(2)
    bill(household, "2025-06-08")
    shown = words(as_role("auditor").get("/admin/audit/event/?q=Ｃ１"))
    assert ("C1 見本 1郎 Invoice: issued" in shown, "見本 2郎" in shown) == (True, False)


def test_a_companys_codes_may_be_typed_wide(retailer, staff):
    form = staff.get(url_of(retailer)).context["adminform"].form
    typed = {field.name: field.value() for field in form if field.value() not in (None, False)}
    staff.post(url_of(retailer), typed | {"bank_code": "０００５"})
    assert Retailer.objects.get(pk=retailer.pk).bank_code == "0005"


def test_a_chart_has_room_for_its_longest_figure():
    chart = Chart("", ("", ""), [Point("", 390_000, None)])
    left = int(re.match(r"-?\d+", chart.view_box)[0])
    assert (chart.grid()[0][1], 47 - left >= 7 * 9) == ("400,000", True)


def test_a_number_of_another_area_is_doubted_can_be_mended_and_needs_the_new_document(
    household, as_role, today_is
):
    today_is("2025-06-01")
    clerk, home = as_role("clerk"), {"site_address": "東京都渋谷区見本2-2", "handed_over": "on"}
    do(clerk, household, "move", last_day="2025-06-20", wanted_day="2025-06-21", **home, **PLAN, **CONSENTS)
    application, kansai = (
        Application.objects.get(),
        {"supply_point": "06" + "0" * 19 + "9", "reading_day": "12"},
    )
    assert "looks like the Tokyo area" in do(clerk, application, "identify", **kansai)
    do(clerk, application, "identify", is_sure="on", **kansai)
    assert "looks like the Tokyo area" in page(clerk, operation_url(application, "accept"))
    tokyo = {"supply_point": "03" + "0" * 19 + "9", "reading_day": 12, "smart_meter": False}
    identify_site(application=application, **tokyo, **on("2025-06-01"))  # whose new document is not sent yet
    assert findings(fresh(application), day("2025-06-01")) == [
        "The document before contract has not reached the applicant yet."
    ]
    assert fresh(application).supply_point.area == "tokyo"
    do(clerk, household.customer, "next-address", address="")
    assert fresh(household.customer).next_address is None


def test_a_plans_new_prices_are_drafted_beside_its_present_ones(retailer, as_role):
    assert "24.80 yen" in page(as_role("billing"), "/admin/contracts/pricechange/add/")
    typed = {"retailer": retailer.pk, "plan": PLAN["plan"], "start_date": "2030-04-01", "reason": "改定"}
    refused = as_role("billing").post(
        "/admin/contracts/pricechange/add/", typed | {"tiers": "300: 20\n120: 25\n30"}
    )
    assert list(refused.context["form"].errors) == ["tiers"]
    assert "tiers:" not in words(refused)
