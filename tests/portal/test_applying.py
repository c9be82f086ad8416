import re
from datetime import timedelta

import pytest
from django.contrib.auth.models import User
from lxml import html

from contracts.models import Application, Consent, Customer
from contracts.operations.setup import offer_example_plans
from contracts.schedule import Schedule
from notices.models import Kind
from portal.models import Access
from tests.helpers.operations import announce, day, on, reachable, spot, told
from tests.helpers.portal import PASSWORD, customer, errors, form_of, mailed_code, mails, visitor, words
from workflows.prices.price_changes import draft_plan_prices
from workflows.supply.screening import findings

pytestmark = pytest.mark.usefixtures("sound_books")

POINT = "0300000000000000000077"
TYPED = {
    "plan": {"kind": "switch", "size": "４０Ａ"},
    "site": {
        "postal_code": "１００－０００１",
        "address": "東京都見本町<i>1</i>",
        "supply_point": "０３-0000-0000-0000-0000-0077",
        "reading_day": "８",
        "wanted_day": "2025-07-01",
    },
    "you": {
        "name": "髙橋 花子",
        "name_kana": "たかはし　はなこ",
        "phone": "０３ー１２３４ー５６７８",
        "email": "Ｈａｎａ@mail.example",
    },
    "payment": {
        "payment": "debit",
        "bank_code": "５",
        "branch_code": "123",
        "account_type": "1",
        "account_number": "12345",
        "account_name": "たかはし はなこ",
    },
    "consent": {"consent_terms": "on", "consent_antisocial": "on", "consent_electronic": "on"},
}


@pytest.fixture(autouse=True)
def _on_offer(retailer, today_is):
    today_is("2025-06-10")
    offer_example_plans(retailer)
    TYPED["plan"]["plan"] = retailer.offering_set.first().pk


def fill_in(client, **changes):
    """The words of each page that follows a step."""
    return [
        words(
            client.post(
                f"/apply/{step}/",
                values | {name: changes[name] for name in changes if name in values},
                follow=True,
            )
        )
        for step, values in TYPED.items()
    ]


def ask_for_code(client):
    return client.post("/apply/confirm/", form_of(client.get("/apply/confirm/")), follow=True)


def test_the_estimate_is_the_bill_of_such_a_month():
    spot("2024-10", "18.00")
    shown = words(visitor().get("/", {"kwh": "２９２", "amperes": 40, "area": "tokyo"}))
    assert "11,233 yen" in shown  # 9,749.80 + 292 × 1.10 + 1,162
    assert list(errors(visitor().get("/", {"kwh": "many", "amperes": 40, "area": "tokyo"}))) == ["kwh"]


def test_nothing_is_stored_until_the_address_answers_and_then_only_once():
    client = visitor()
    pages = fill_in(client)
    assert "1,373.00" in pages[-2]  # the document before contract, with the price of 40 A
    assert "タカハシ ハナコ" in pages[-1]
    assert "<i>" not in client.get("/apply/confirm/").content.decode()
    ask_for_code(client)
    assert list(errors(client.post("/apply/verify/", {"code": "１"}))) == ["code"]
    assert not Customer.objects.exists()

    before = dict(client.session)
    assert "Choose a password" in words(client.post("/apply/verify/", {"code": mailed_code()}, follow=True))
    twin = visitor()  # as a second click, which set out with the same session
    session = twin.session
    session.update(before)
    session.save()
    twin.post("/apply/verify/", {"code": mailed_code()})
    application = Application.objects.get()
    assert (application.supply_point.number, application.size, application.channel) == (POINT, 40, "web")
    assert application.customer.details.text() | {"address": ""} == {
        "name": "髙橋 花子",
        "name_kana": "タカハシ ハナコ",
        "postal_code": "100-0001",
        "address": "",
        "email": "hana@mail.example",
        "phone": "03-1234-5678",
    }
    assert application.bank_account.account_number == "0012345"
    assert Consent.objects.filter(application=application).count() == 3
    client.post("/my/account/password/set/", {"password1": PASSWORD, "password2": PASSWORD})
    assert "Application received" in words(client.get(f"/my/applications/{application.pk}/"))


@pytest.mark.parametrize(
    ("step", "name", "value"),
    [
        ("plan", "size", "35"),
        ("site", "supply_point", "0300"),
        ("site", "supply_point", "1000000000000000000001"),
        ("site", "wanted_day", "2025-06-10"),
        ("site", "reading_day", "32"),
        ("you", "name", "a\x00b"),
        ("you", "name_kana", "高橋"),
        ("you", "email", "a@mail.example\nBcc: b@mail.example"),
        ("payment", "account_number", ""),
        ("consent", "consent_terms", ""),
    ],
)
def test_bad_input_is_told_beside_its_field_and_the_rest_is_kept(step, name, value):
    client = visitor()
    fill_in(client)
    response = client.post(f"/apply/{step}/", TYPED[step] | {name: value})
    assert list(errors(response)) == [name]
    kept = form_of(response)
    assert all(kept[other] == str(typed) for other, typed in TYPED[step].items() if other != name)
    assert client.get("/apply/confirm/").url == f"/apply/{step}/"


def test_a_code_confirms_only_what_was_shown_and_only_for_half_an_hour(time_machine):
    client = visitor()
    fill_in(client)
    ask_for_code(client)
    fill_in(client, email="other@mail.example")
    assert errors(client.post("/apply/verify/", {"code": mailed_code()}))
    ask_for_code(client)
    time_machine.shift(timedelta(minutes=31))
    assert errors(client.post("/apply/verify/", {"code": mailed_code()}))
    assert not Application.objects.exists()


def test_a_taken_supply_point_and_a_known_address_look_like_any_other():
    free = fill_in(visitor())
    customer(reachable(77))
    User.objects.update(email="hana@mail.example")
    assert fill_in(visitor()) == free


def test_applying_under_a_known_address_does_not_sign_in():
    contract, client = reachable(), visitor()
    customer(contract)
    fill_in(client, email=User.objects.get().email)
    ask_for_code(client)
    response = client.post("/apply/verify/", {"code": mailed_code()}, follow=True)
    assert response.request["PATH_INFO"] == "/my/account/login/"
    assert Access.objects.count() == 2


def test_codes_cannot_be_guessed_or_sent_without_end():
    client = visitor()
    fill_in(client)
    assert ["too many tries" in words(ask_for_code(client)) for _ in range(4)] == [False] * 3 + [True]
    for _ in range(5):
        client.post("/apply/verify/", {"code": "0"})
    assert "too many tries" in words(client.post("/apply/verify/", {"code": mailed_code()}))


@pytest.mark.both_databases
def test_first_access_needs_the_code_sent_to_the_contacts_on_record():
    contract, client = reachable(), visitor()
    answers = [
        words(visitor().post("/my/first/", {"customer_number": number}, follow=True))
        for number in ("C1", "C2")
    ]
    assert answers[0] == answers[1]
    code = re.search(r"\w{4}-\w{4}-\w{4}", told(Kind.ACCESS).replace("0120-", ""), re.ASCII)[0]
    typed = {"customer_number": "C1", "code": code.lower(), "email": "me@mail.example"}
    assert list(errors(client.post("/my/first/code/", typed | {"code": "AAAA-AAAA-AAAA"}))) == ["code"]
    client.post("/my/first/code/", typed)
    client.post("/my/first/verify/", {"code": mailed_code()})
    client.post("/my/account/password/set/", {"password1": PASSWORD, "password2": PASSWORD})
    assert contract.customer.details.name in words(client.get("/my/"))
    assert code not in words(client.get("/my/inbox/"))
    assert list(errors(visitor().post("/my/first/code/", typed))) == ["code"]


def test_signing_in_and_resetting_tell_nobody_who_is_a_customer(admin_user):
    customer(reachable())
    known = User.objects.get(is_staff=False).email

    def answers(path, name, **more):
        return {
            words(visitor().post(path, {name: email, **more}, follow=True))
            for email in (known, "no@mail.example", admin_user.email)
        }

    assert len(answers("/my/account/login/", "login", password="password")) == 1  # which is the admin's
    assert len(answers("/my/account/password/reset/", "email")) == 1
    (link,) = [found[0] for mail in mails() if (found := re.search(r"/my/account/\S+", mail.get_content()))]
    client = visitor()
    client.post(client.get(link).url, {"password1": "another phrase", "password2": "another phrase"})
    assert client.post("/my/account/login/", {"login": known, "password": "another phrase"}).url == "/my/"
    assert "expired or was used" in words(visitor().get(link, follow=True))


def test_guessing_a_password_is_cut_off():
    customer(reachable())
    typed = {"login": User.objects.get().email, "password": PASSWORD}
    for _ in range(5):
        visitor().post("/my/account/login/", typed | {"password": "wrong"})
    assert "too many tries" in words(visitor().post("/my/account/login/", typed))


@pytest.mark.both_databases
def test_the_document_keeps_the_stated_reading_day_and_staff_see_the_difference():
    reachable(77, schedule=Schedule(20))
    client = visitor()
    fill_in(client)
    ask_for_code(client)
    client.post("/apply/verify/", {"code": mailed_code()})
    assert "2025年7月8日" in told(Kind.BEFORE_CONTRACT)
    assert (
        "gave the reading day 8. The recorded one, 20"
        in findings(Application.objects.get(), day("2025-06-10"))[0]
    )


def test_an_address_is_taken_in_any_width_on_signing_in():
    customer(reachable())
    typed = {"login": User.objects.get().email.replace("@mail", "＠ｍａｉｌ"), "password": PASSWORD}
    assert visitor().post("/my/account/login/", typed).url == "/my/"


def test_the_last_screens_say_the_price_the_real_first_day_the_term_and_how_to_cancel():
    spot("2024-10", "18.00")
    client = visitor()
    link = html.fromstring(client.get("/", {"kwh": 292, "amperes": 40, "area": "tokyo"}).content).xpath(
        "//a[contains(@href, 'apply')]/@href"
    )[0]
    assert form_of(client.get(link))["size"] == "40 A"
    assert "Please read: Supply terms, low voltage" in fill_in(client)[-2]
    for page in (client.get("/apply/confirm/"), ask_for_code(client)):
        # A switch starts on a reading day, so the wanted 1 July becomes the 8th.
        for text in (
            "11,233 yen",
            "1,373.00",
            "2025年7月8日の予定",
            "1年間",
            "自動で更新",
            "お申込みを取り消せます",
            "解約金はありません",
        ):
            assert text in words(page)


def test_a_switch_needs_its_numbers_and_a_move_in_only_its_address():
    client, blank = visitor(), {"supply_point": "", "reading_day": ""}
    client.post("/apply/plan/", TYPED["plan"])
    assert list(errors(client.post("/apply/site/", TYPED["site"] | blank))) == list(blank)
    fill_in(client, kind="move_in", **blank)
    ask_for_code(client)
    client.post("/apply/verify/", {"code": mailed_code()})
    assert Application.objects.get().lacks_site


def test_a_switch_keeps_the_present_retailer():
    client = visitor()
    fill_in(client)
    client.post("/apply/site/", TYPED["site"] | {"present_retailer": "旧電力", "present_number": "Ａ-１２"})
    ask_for_code(client)
    client.post("/apply/verify/", {"code": mailed_code()})
    assert Application.objects.values_list("present_retailer", "present_number").get() == ("旧電力", "A-12")


def test_the_plans_page_shows_an_announced_rise(retailer):
    reachable()
    change = draft_plan_prices(
        retailer=retailer,
        terms="renewable-trade-lv",
        plan="lighting-b",
        parts={"tiers": [[120, "25.60"], [310, "31.40"], [None, "35.50"]]},
        start_date=day("2025-10-01"),
        explanation="改定",
        **on("2025-06-01"),
    )
    assert "These prices change" not in words(visitor().get("/"))
    announce(change)
    assert re.search(
        r"change on Oct. 1, 2025 [^:]*: 24.80 yen → 25.60 yen Supply terms", words(visitor().get("/"))
    )


def test_another_plan_needs_a_new_consent(retailer):
    client = visitor()
    fill_in(client)
    client.post("/apply/plan/", TYPED["plan"])
    assert client.get("/apply/confirm/").status_code == 200
    client.post(
        "/apply/plan/", TYPED["plan"] | {"plan": retailer.offering_set.get(plan="lighting-c").pk, "size": 6}
    )
    assert client.get("/apply/confirm/").url == "/apply/consent/"
