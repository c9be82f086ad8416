"""Sharing a default with other retailers, and refusing advertising."""

import pytest

from audit.models import Event
from billing.models import SharedDefault
from contracts.refusals import Refusal
from notices.models import Kind
from office.exports import advertising
from office.links import operation_url
from tests.helpers.admin import do
from tests.helpers.money import bill, neutral_indices, pay, stray
from tests.helpers.operations import UNDER, cycles, on, open_tasks, reachable, told
from tests.helpers.portal import act, customer
from workflows.arrears.sharing import share_default

pytestmark = pytest.mark.usefixtures("sound_books")
OTHER = {"recipient": "よそ電力株式会社", "licence_number": "A0999"}


def _defaulter(terms="kyuden-next-lv"):
    """Under kyuden-next-lv, 4 × 300 + 100 × 20 + 100 × 3.98 = 3,598 yen fall due on 8 July."""
    neutral_indices()
    contract = reachable(**UNDER[terms], site={"address": "東京都見本町1-1"})
    bill(contract, "2025-06-08")
    return contract


def test_a_shared_default_is_recorded_told_to_the_customer_and_followed_up(staff, today_is):
    contract = _defaulter()
    today_is("2025-07-09")
    sent = b"".join(staff.post(operation_url(contract, "share"), OTHER).streaming_content).decode()
    assert (
        sent.splitlines()[1] == f"見本 1郎,東京都見本町1-1,{contract.supply_point},2025-07-08,3598,2025-07-09"
    )
    assert ["よそ電力株式会社" in told(Kind.DEFAULT_SHARED), "第37条" in told(Kind.DEFAULT_SHARED)] == [
        True
    ] * 2
    assert "A0999" in staff.post(operation_url(contract.customer, "disclose")).content.decode()
    cycles("2025-07-09", "2025-07-09")
    assert "default_cleared" not in open_tasks()
    today_is("2025-07-11")
    pay(contract, "2025-07-10")
    cycles("2025-07-10", "2025-07-11")
    assert open_tasks().count("default_cleared") == 1


@pytest.mark.parametrize(
    ("terms", "today", "typed", "reason"),
    [
        ("renewable-trade-lv", "2025-09-01", {}, "do not allow"),
        ("kyuden-next-lv", "2025-07-08", {}, "ground from 2025-07-09"),
        ("kyuden-next-lv", "2025-07-09", {"licence_number": "999"}, "registered retailer"),
        ("kyuden-next-lv", "2025-07-09", {"recipient": " "}, "Name the retailer"),
    ],
)
def test_it_needs_the_clause_a_default_and_a_registered_retailer(terms, today, typed, reason):
    with pytest.raises(Refusal, match=reason):
        share_default(contract=_defaulter(terms), **OTHER | typed, **on(today))
    assert not SharedDefault.objects.exists()


def test_money_that_may_be_theirs_holds_it_back():
    contract = _defaulter()
    stray("2025-07-08", 3598)
    with pytest.raises(Refusal, match="in doubt"):
        share_default(contract=contract, **OTHER, **on("2025-07-09"))


def test_the_list_for_advertising_follows_what_staff_and_the_customer_record(staff, today_is):
    contract = reachable(**UNDER["erex-kinki-lv"])
    today_is("2025-06-01")
    do(staff, contract.customer, "advertising", consent_no_ad_mail="on")
    assert list(advertising())[1:] == [("C1", "見本 1郎", "", "100-0001", "東京都見本町1-1", "")]
    assert Event.objects.get(code="customer.advertising_changed").article == "第48条(3)"
    do(staff, contract.customer, "consents")  # other consents leave it alone
    assert list(advertising())[1][2] == ""
    act(customer(contract), contract.customer, "advertising", no_ad_mail="on", no_ad_post="on")
    listed = staff.post("/admin/contracts/customer/do/advertising-list/")
    assert len(b"".join(listed.streaming_content).splitlines()) == 1
