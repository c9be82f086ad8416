"""Moving and leaving: no default day, the power's end said plainly, and letters that follow."""

import pytest

from contracts.models import Application
from contracts.operations.setup import offer_example_plans
from notices.models import Kind
from tests.helpers.operations import cycles, day, fresh, reachable, told
from tests.helpers.portal import act, customer, errors, form_of, propose, words
from workflows.supply.sites import without_site

pytestmark = pytest.mark.usefixtures("sound_books")

NEW_HOME = {"postal_code": "530-0001", "address": "大阪府大阪市北区梅田1", "wanted_day": "2025-06-21"}
AGREED = {"consent_terms": "on", "consent_antisocial": "on"}


@pytest.fixture
def home(retailer, today_is):
    today_is("2025-06-10")
    offer_example_plans(retailer)
    place = {"postal_code": "100-0001", "address": "東京都見本町1"}
    return reachable(site=place, person={"name": "見本 太郎", "email": "t@mail.example", **place})


@pytest.mark.parametrize("name", ["leave", "move"])
def test_no_day_is_chosen_for_the_customer_and_the_page_says_that_the_power_stops(home, name):
    client = customer(home)
    page = client.get(f"/my/contracts/{home.pk}/do/{name}/")
    assert (form_of(page).get("last_day", ""), "is cut off after the last day" in words(page)) == ("", True)
    assert "last_day" in errors(propose(client, home, name)[1])


def test_a_last_day_of_today_is_pointed_out(home):
    _url, confirmation = propose(customer(home), home, "leave", last_day="2025-06-10", post_to="same")
    assert "cut off from tonight" in words(confirmation)


def test_leaving_asks_where_letters_go_and_staying_calls_that_off(home):
    client = customer(home)
    assert list(errors(propose(client, home, "leave", last_day="2025-06-20")[1])) == ["post_address"]
    assert "bill go to 実家町2" in act(client, home, "leave", last_day="2025-06-20", post_address="実家町2")
    shown = words(client.get("/my/"))
    assert "June 20, 2025 Last day with supply. The power is cut off" in shown
    assert "June 21, 2025 Letters go to your new address. 実家町2" in shown
    act(client, home.customer, "forwarding", postal_code="1000002", address="実家町3")
    assert fresh(home).customer.next_address.address == "実家町3"
    act(client, home, "stay")
    assert (fresh(home).customer.next_address, "What is coming" in words(client.get("/my/"))) == (None, False)


def test_a_move_needs_only_the_address_and_letters_follow_from_the_day_after_the_last(home):
    act(customer(home), home, "move", last_day="2025-06-20", **NEW_HOME, **AGREED)
    moved = Application.objects.get()
    assert (list(without_site()), moved.supply_point.area, moved.size) == ([moved], "kansai", 40)
    assert "当社でお調べします" in told(Kind.BEFORE_CONTRACT)
    cycles("2025-06-20", "2025-06-20")
    assert fresh(home).customer.details.address == "東京都見本町1"
    cycles("2025-06-21", "2025-06-21")
    details = fresh(home).customer.details
    assert (details.name, details.postal_code, details.address) == (
        "見本 太郎",
        "530-0001",
        NEW_HOME["address"],
    )
    assert fresh(home).last_day == day("2025-06-20")


def test_a_size_in_another_plans_unit_is_refused(home, retailer):
    by_kva = retailer.offering_set.get(plan="lighting-c").pk
    values = {"last_day": "2025-06-20", "plan": by_kva, "size": "40 A", **NEW_HOME, **AGREED}
    assert errors(propose(customer(home), home, "move", **values)[1]) == {
        "size": "This plan needs a size in kVA."
    }


def test_withdrawing_the_new_home_says_that_the_old_one_still_ends(home):
    client = customer(home)
    act(client, home, "move", last_day="2025-06-20", **NEW_HOME, **AGREED)
    receipt = act(client, Application.objects.get(), "withdraw")
    assert ("still cut off after June 20, 2025" in receipt, "still go to 大阪府" in receipt) == (True, True)
    assert "2025年6月20日を過ぎると止まります" in told(Kind.CANCELLATION)
