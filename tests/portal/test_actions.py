import json
from datetime import timedelta
from decimal import Decimal

import pytest

from audit.models import Event
from billing.series import record_half_hours
from contracts.models import Application
from contracts.operations.setup import offer_example_plans
from notices.models import Kind
from portal.models import Receipt
from tests.helpers.built_once import built_once
from tests.helpers.money import ACCOUNT, bill, lodge, neutral_indices, pay
from tests.helpers.operations import (
    IWAMI,
    UNDER,
    accept,
    announce,
    apply,
    cycles,
    day,
    for_contract,
    fresh,
    on,
    open_tasks,
    reachable,
)
from tests.helpers.portal import act, customer, errors, form_of, propose, words
from workflows.arrears.stops import order_stop, warn_of_stop
from workflows.money.debts import assign_debts
from workflows.money.refunds import refund_credit
from workflows.succession import change_name

pytestmark = pytest.mark.usefixtures("sound_books")


@built_once
def billed_works():
    """600 kW under furunavi-hv at 1,000 yen and 20 yen a kWh, with May's bill of 31,000 kWh due on 1 July."""
    neutral_indices(months=7)
    contract = reachable(**UNDER["furunavi-hv"] | {"size": Decimal(600)})
    bill(contract, "2025-06-01", 31_000)
    return contract


@pytest.fixture
def works(today_is):
    contract = billed_works()
    today_is("2025-06-10")
    return contract


@pytest.fixture
def home(retailer, today_is):
    today_is("2025-06-10")
    offer_example_plans(retailer)
    return reachable()


# 600 × 1,000 + 31,000 × 20 + 31,000 × 3.98
MAY = "1,343,380 yen"


def test_the_first_screen_and_the_bill(works):
    client, invoice = customer(works), works.invoices.get()
    assert f"What you owe {MAY} By July 1, 2025" in words(client.get("/my/"))
    shown = words(client.get(f"/my/invoices/{invoice.pk}/"))
    assert "The electricity that you used, at your plan's price. 31,000 kWh × 20" in shown
    assert all(f"[{line.article}]" in shown for line in invoice.lines.all())
    assert client.get(f"/my/invoices/{invoice.pk}/receipt/").status_code == 404
    pay(works, "2025-06-10")
    assert "No bill is waiting" in words(client.get("/my/"))
    assert MAY in words(client.get("/my/payments/"))
    assert client.get(f"/my/invoices/{invoice.pk}/receipt/").content.startswith(b"%PDF")


def test_a_warned_customer_sees_what_keeps_the_supply(works, today_is):
    bill(works, "2025-07-01", 1000)  # not yet due, and so no part of it
    warn_of_stop(contract=works, **on("2025-07-10"))
    cycles("2025-07-10", "2025-07-10")
    today_is("2025-07-11")
    client = customer(works)
    assert f"To keep your supply, pay {MAY} by July 14, 2025." in words(client.get("/my/"))
    pay(works, "2025-07-11", 1_343_000)
    assert "pay 380 yen by July 14" in words(client.get("/my/"))
    pay(works, "2025-07-11", 380)
    assert "may be stopped" not in words(client.get("/my/"))


def test_opting_out_shows_ones_own_bills_and_ends_before_the_new_prices(works, today_is):
    announce(for_contract(works, "2025-08-01"))
    client = customer(works)
    assert "See what it means for you. By July 17, 2025" in words(client.get("/my/"))
    # 31,000 kWh × (25 − 20)
    assert "1,343,380 1,498,380 155,000" in words(client.get(f"/my/contracts/{works.pk}/do/opt-out/"))
    url, confirmation = propose(client, works, "opt-out")
    assert fresh(works).last_day is None
    assert "July 31, 2025" in words(client.post(url, form_of(confirmation), follow=True))
    assert (fresh(works).last_day, works.repricings.get().state) == (day("2025-07-31"), "opted_out")
    assert Event.objects.filter(contract_id=works.pk).latest("pk").channel == "portal"


def test_a_page_left_open_past_the_last_day_does_nothing(works, today_is):
    announce(for_contract(works, "2025-08-01"))
    today_is("2025-07-17")
    client = customer(works)
    url, confirmation = propose(client, works, "opt-out")
    today_is("2025-07-18")
    assert "2025-07-17" in words(client.post(url, form_of(confirmation)))
    assert (fresh(works).last_day, Receipt.objects.count()) == (None, 0)


@pytest.mark.both_databases
def test_leaving_gives_the_earliest_day_and_a_quote_first(works):
    client = customer(works)
    _url, early = propose(client, works, "leave", post_to="same", last_day="2025-06-11")
    assert "The earliest day is" in errors(early)["last_day"]
    _url, confirmation = propose(client, works, "leave", post_to="same", last_day="2025-10-31")
    assert f"Owed now {MAY}" in words(confirmation)
    assert "Early-termination fee" in words(confirmation)
    assert not works.endings.exists()
    assert not works.notices.filter(kind=Kind.ENDING).exists()


def test_a_double_click_and_a_stale_page_act_once(home):
    client = customer(home)
    url, first = propose(client, home, "leave", post_to="same", last_day="2025-09-30")
    _url, other_tab = propose(client, home, "leave", post_to="same", last_day="2025-08-31")
    assert client.post(url, form_of(first)).url == client.post(url, form_of(first)).url
    assert "Something has changed" in words(client.post(url, form_of(other_tab)))
    assert (fresh(home).last_day, Receipt.objects.count()) == (day("2025-09-30"), 1)
    assert "June 10, 2025" in act(client, home, "stay")
    assert fresh(home).last_day is None


def test_declining_renewal(works):
    act(customer(works), works, "decline")
    assert fresh(works).last_day == day("2026-04-30")


def test_moving_house(home, retailer):
    site = {
        "postal_code": "100-0002",
        "address": "東京都新町2",
        "supply_point": "03" + "0" * 18 + "22",
        "reading_day": 5,
    }
    order = {
        "plan": retailer.offering_set.first().pk,
        "size": 30,
        "consent_terms": "on",
        "consent_antisocial": "on",
    }
    client = customer(home)
    act(client, home, "leave", post_to="same", last_day="2025-07-31")
    act(client, home, "move", last_day="2025-07-31", wanted_day="2025-08-01", **site, **order)
    assert "already stands" in words(client.get(f"/my/contracts/{home.pk}/do/move/"))
    moved = Application.objects.get()
    assert (fresh(home).last_day, moved.customer, moved.size) == (day("2025-07-31"), home.customer, 30)


def test_changing_the_size(home):
    client = customer(home)
    assert list(errors(propose(client, home, "plan", size=35, start_date="2025-07-08")[1])) == ["size"]
    act(client, home, "plan", size="５０", start_date="2025-07-08")
    assert (home.versions.last().size, home.versions.last().start_date) == (50, day("2025-07-08"))


def test_a_new_contract_kw_goes_to_staff(works):
    assert "we will contact you" in act(customer(works), works, "plan", size=700, start_date="2025-10-01")
    assert (open_tasks(), works.versions.count()) == (["request"], 1)


@pytest.mark.both_databases
def test_contacts_and_the_bank_account_need_a_recent_password(home, time_machine):
    client = customer(home)
    act(client, home.customer, "contacts", address="東京都<b>新町</b>", phone="090 1234 5678")
    assert fresh(home).customer.details.address == "東京都<b>新町</b>"
    assert "<b>新町" not in client.get("/my/settings/").content.decode()
    account = {
        "bank_code": "1",
        "branch_code": "1",
        "account_type": 1,
        "account_number": "7654321",
        "account_name": "みほん",
    }
    assert "7654321" not in act(client, home, "payment", payment="debit", paperless="on", **account)
    assert (fresh(home).payment, fresh(home).paperless, fresh(home).bank_account.account_name) == (
        "debit",
        True,
        "ミホン",
    )
    time_machine.shift(timedelta(minutes=10))
    for url in (f"/my/contracts/{home.pk}/do/payment/", "/my/data/"):
        assert "reauthenticate" in client.get(url).url


@pytest.mark.both_databases
def test_cooling_off_and_withdrawing(today_is):
    today_is("2025-04-05")
    sold, asked = apply(sale={"channel": Application.Channel.DOOR, "salesperson": "営一"}), apply(serial=2)
    accept(sold)
    client = customer(sold, asked)
    act(client, sold, "cool-off")
    act(client, asked, "withdraw")
    assert (fresh(sold).state, fresh(asked).state) == ("cooled_off", "withdrawn")


def test_disputing_a_bill(today_is):
    neutral_indices(months=7, area=IWAMI["area"])
    contract = reachable(**UNDER["iwami-hv"])
    invoice = bill(contract, "2025-06-01")
    today_is("2025-06-05")
    assert "We answer by" in act(
        customer(contract), invoice, "dispute", complaint="多すぎます。\n確認してください。"
    )
    assert invoice.disputes.get().received_on == day("2025-06-05")


def test_half_hours_are_charted_and_a_gap_is_not_zero(home):
    series = {(day("2025-06-01"), slot): 500 for slot in range(48)} | {(day("2025-06-02"), 0): 250}
    record_half_hours(supply_point=home.supply_point, series=series, **on("2025-06-10"))
    client = customer(home)
    assert "1 24 ― 2 ― ―" in words(client.get(f"/my/contracts/{home.pk}/usage/"))
    rows = b"".join(client.get(f"/my/contracts/{home.pk}/usage.csv").streaming_content).decode().splitlines()
    assert rows[49:51] == ["2025-06-02 00:00,0.25", "2025-06-02 00:30,"]


def test_the_download_holds_ones_own_data_alone(works):
    reachable(2)
    data = json.loads(customer(works).get("/my/data/").content)
    assert ([row["number"] for row in data["customers"]], data["invoices"][0]["total"]) == (["C1"], 1_343_380)


def succeeded(contract, today="2025-06-10"):
    change_name(contract=contract, person={"name": "後継 次郎"}, **on(today))
    return customer(fresh(contract))


def test_an_earlier_holder_cannot_end_the_contract(today_is):
    today_is("2025-04-05")
    sold = apply(sale={"channel": Application.Channel.DOOR, "salesperson": "営一"})
    client = customer(sold)
    succeeded(accept(sold), "2025-04-04")
    for name in ("cool-off", "withdraw"):
        assert "passed to another holder" in words(
            client.post(f"/my/applications/{sold.pk}/do/{name}/", {"a": 1})
        )


def test_a_debt_passes_to_a_successor_and_a_refund_does_not(works):
    first, invoice = customer(works), works.invoices.get()
    pay(works, "2025-06-02", 1_343_385)
    refund_credit(contract=works, yen=5, bank_account=ACCOUNT, **on("2025-06-02"))
    unpaid = bill(works, "2025-07-01", 0)
    second = succeeded(works, "2025-07-02")
    assert ["****345" in words(each.get("/my/payments/")) for each in (first, second)] == [True, False]
    assert "taken over from the earlier holder 300,000 yen" in words(
        second.get("/my/")
    )  # half the basic charge
    assert "Passed to the new holder" in words(first.get("/my/invoices/"))
    pay(works, "2025-07-03")
    assert [first.get(f"/my/invoices/{each.pk}/receipt/").status_code for each in (invoice, unpaid)] == [
        200,
        404,
    ]


def test_a_stopped_customer_is_told_all_that_resuming_needs(works, today_is):
    bill(works, "2025-07-01", 0)
    warn_of_stop(contract=works, **on("2025-07-10"))
    cycles("2025-07-10", "2025-07-10")
    order_stop(contract=works, **on("2025-07-15"))
    lodge(works, "2025-07-15")
    today_is("2025-08-05")
    client = customer(works)
    assert "Pay 1,643,380 yen and we resume it." in words(client.get("/my/"))
    pay(works, "2025-08-05", 1_643_380)
    assert "We have your payment" in words(client.get("/my/"))


def test_a_debt_that_was_given_up_is_not_called_settled(works):
    client = customer(works)
    assign_debts(contract=works, **on("2025-06-10"))
    assert "Owed to a collector" in words(client.get("/my/invoices/"))


@pytest.mark.both_databases
@pytest.mark.parametrize("terms", ["kyuden-next-lv", "erex-kinki-lv"])
def test_where_the_customer_names_the_day_they_can_here_and_can_stay_after_all(terms, today_is):
    today_is("2025-06-10")
    contract = reachable(**UNDER[terms])
    announce(for_contract(contract, "2025-08-01", parts={"basic": 500}))
    client = customer(contract)
    assert "See what it means for you" in words(client.get("/my/"))
    act(client, contract, "opt-out", last_day="2025-07-10")
    assert fresh(contract).last_day == day("2025-07-10")
    assert "will apply" in act(client, contract, "stay")


def test_an_empty_change_is_refused_beside_its_field(home):
    client = customer(home)
    assert list(errors(propose(client, home, "plan", start_date="2025-07-08")[1])) == ["size"]
    assert list(errors(propose(client, home.customer, "contacts", phone="0312345678", email="")[1])) == [
        "email"
    ]
