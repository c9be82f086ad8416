"""Paying now and saving a card, in the customer's pages."""

import pytest
from lxml import html

from billing.models import CardCharge
from contracts.models import Card, PaymentMethod
from contracts.operations.setup import offer_example_plans
from notices.models import Kind
from tests.helpers.money import balance, items
from tests.helpers.operations import accept, apply, fresh, on, reachable, told
from tests.helpers.paying import BILL, billed
from tests.helpers.portal import customer, form_of, propose, visitor, words
from tests.helpers.stripe import deliver
from workflows.arrears.stops import warn_of_stop


def to_provider(client, url="/my/pay/"):
    return client.post(url, form_of(client.get(url))).url


def ways_in(response):
    return html.fromstring(response.content).xpath("//input[@name='payment']/@value")


@pytest.mark.both_databases
def test_paying_now_voids_a_warning_at_once_and_the_delay_bears_interest(stripe, daily):
    home = billed()
    warn_of_stop(contract=home, **on("2025-08-09"))
    daily("2025-08-09")
    assert "http://testserver/my/pay/" in told(Kind.STOP_WARNING)
    client = customer(home)
    assert stripe.url in client.get("/my/pay/")["Content-Security-Policy"]
    shown = words(client.get(stripe.finish(to_provider(client)), follow=True))
    assert ("We have received 4,251 yen" in shown, "may be stopped" in shown) == (True, False)
    assert (home.stops.get().state, items(home, "late_interest")) == ("void", [30])  # 3,503 × 10% × 32 / 365


@pytest.mark.parametrize("news", ["webhook", "cycle"])
def test_a_customer_who_never_comes_back_has_paid_all_the_same(stripe, daily, today_is, news):
    home = billed()
    today_is("2025-07-08")
    stripe.finish(to_provider(customer(home)))
    if news == "webhook":
        assert {deliver(visitor(), event) for event in stripe.events[::-1] * 2} == {200}
    else:
        daily("2025-07-20")
    assert (balance(home), items(home, "late_interest"), stripe.charged) == (0, [], [BILL])


def test_a_second_page_or_the_monthly_charge_closes_the_first(stripe, daily, today_is):
    home = billed("card")
    today_is("2025-07-08")
    client = customer(home)
    assert "debts" not in form_of(client.get("/my/pay/"))  # it is collected anyway
    for _twice in range(2):
        to_provider(client, f"/my/pay/?debts={home.items.get().pk}")
    assert [page["status"] for page in stripe.all("checkout/sessions")] == ["expired", "open"]
    daily("2025-07-08")
    assert ({page["status"] for page in stripe.all("checkout/sessions")}, stripe.charged) == (
        {"expired"},
        [BILL],
    )


def test_a_stale_page_cannot_pay_what_is_paid_or_being_confirmed(stripe, daily, today_is):
    home, stripe.mishaps = billed("card"), ["lose"]
    today_is("2025-07-08")
    client = customer(home)
    stale = {"debts": home.items.get().pk}
    daily("2025-07-08")
    stripe.is_down = True
    assert "being confirmed. Please look again" in words(client.post("/my/pay/", stale, follow=True))
    stripe.is_down = False
    assert "Nothing that you chose is unpaid" in words(client.post("/my/pay/", stale, follow=True))
    assert (stripe.all("checkout/sessions"), stripe.charged) == ([], [BILL])


def test_giving_up_or_a_provider_that_is_down_leaves_nothing_open(stripe, today_is):
    home = billed()
    today_is("2025-07-01")
    client, other = customer(home), customer(reachable(2))
    to_provider(client)
    left = stripe.all("checkout/sessions")[0]["cancel_url"]
    assert other.get(left).status_code == 404
    assert "Choose what to pay" in words(other.post("/my/pay/", form_of(client.get("/my/pay/")), follow=True))
    assert "Nothing was paid" in words(client.get(left, follow=True))
    stripe.is_down = True
    assert "cannot be reached" in words(client.post("/my/pay/", form_of(client.get("/my/pay/")), follow=True))
    assert list(CardCharge.objects.values_list("state", flat=True)) == ["dropped"] * 2


def test_the_way_changes_only_once_the_card_is_saved_and_the_issued_bill_keeps_its_own(
    stripe, daily, today_is
):
    home = billed()
    today_is("2025-06-10")
    client = customer(home)
    url, confirmation = propose(client, home, "payment", payment="card")
    address = to_provider(client, client.post(url, form_of(confirmation)).url)
    assert fresh(home).payment == "transfer"
    assert "Your card VISA ****4242 is saved" in words(client.get(stripe.finish(address), follow=True))
    daily("2025-07-08")
    assert (fresh(home).payment, stripe.charged) == ("card", [])


def test_mending_the_card_charges_what_was_declined_and_late_news_brings_back_no_older_card(stripe, daily):
    home, stripe.declines["pm_old"] = billed("card"), {"decline_code": "lost_card"}
    daily("2025-07-08")
    client = customer(home)
    assert "We have no card that we can charge" in words(client.get("/my/"))
    for last4 in ("1111", "2222"):
        stripe.finish(to_provider(client, f"/my/contracts/{home.pk}/card/"), last4)
    for event in stripe.events[::-1] * 2:
        deliver(visitor(), event)
    assert (fresh(home).card.last4, fresh(home).card.customer_ref) == ("2222", "cus_old")
    assert (stripe.charged, balance(home), Card.objects.count()) == ([BILL], 0, 3)


@pytest.mark.parametrize("is_accepted_first", [False, True])
def test_an_applicants_card_reaches_the_contract(stripe, today_is, is_accepted_first):
    today_is("2025-04-02")
    application = apply(payment=PaymentMethod.CARD)
    client = customer(application)
    assert "毎月、クレジットカードでお支払い" in told(Kind.BEFORE_CONTRACT)
    assert "One step is left" in words(client.get(f"/my/applications/{application.pk}/"))
    back = stripe.finish(to_provider(client, f"/my/applications/{application.pk}/card/"))
    if is_accepted_first:
        accept(application, "2025-04-02")
    client.get(back)
    contract = fresh(application).contract or accept(application, "2025-04-02")
    assert (str(contract.card), contract.card.customer_ref) == (
        "VISA ****4242",
        stripe.all("customers")[0]["id"],
    )


def test_only_ways_that_the_terms_allow_and_that_are_set_up_are_offered(stripe, settings, retailer, today_is):
    home = billed()
    today_is("2025-06-10")
    offer_example_plans(retailer)
    client, applicant = customer(home), visitor()
    applicant.post("/apply/plan/", {"kind": "switch", "size": 40, "plan": retailer.offering_set.first().pk})
    site = {
        "postal_code": "1000001",
        "address": "東京都見本町",
        "supply_point": f"03{77:020}",
        "reading_day": 8,
    }
    applicant.post("/apply/site/", site | {"wanted_day": "2025-07-01"})
    applicant.post(
        "/apply/you/", {"name": "花", "name_kana": "はな", "phone": "0312345678", "email": "h@mail.example"}
    )
    pages = ((client, f"/my/contracts/{home.pk}/do/payment/"), (applicant, "/apply/payment/"))
    assert [ways_in(each.get(url)) for each, url in pages] == [["card", "debit", "transfer"]] * 2
    settings.YAKKAN_CARD_PROVIDER = ""
    assert [ways_in(each.get(url)) for each, url in pages] == [["debit", "transfer"]] * 2
    assert applicant.post("/apply/payment/", {"payment": "card"}).status_code == 200
    shown = words(client.get("/my/pay/"))
    assert ("by card" in shown, "1234567" in shown) == (False, True)
