from html import unescape

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from audit.models import Event
from billing.models import Item
from contracts.models import Application, GridRequest, PriceChange, PriceVersion, Retailer
from contracts.refusals import Refusal
from office import stored_forms, tasks
from office.auditing.compliance import findings
from office.links import operation_url, url_of
from office.models import Approval, Job, MonthTotal
from tests.helpers.admin import do, page
from tests.helpers.built_once import built_once
from tests.helpers.money import ACCOUNT, balance, bill, neutral_indices, pay, stray
from tests.helpers.operations import (
    SHEET_PLAN,
    UNDER,
    accept,
    apply,
    cycles,
    day,
    for_contract,
    fresh,
    on,
    reachable,
    read,
)
from tests.helpers.portal import customer, words
from workflows.arrears.stops import warn_of_stop
from workflows.prices.price_changes import approve_change

pytestmark = pytest.mark.usefixtures("today_is", "sound_books")


@built_once
def billed_contract():
    neutral_indices(months=7)
    contract = reachable(**UNDER["furunavi-hv"])
    bill(contract, "2025-06-01", 300)
    return contract


@pytest.fixture
def debtor(today_is):
    contract = billed_contract()
    today_is("2025-07-10")
    return contract


OWED = 100_000 + 300 * 20 + 1194  # basic, energy, and 300 × 3.98


@pytest.mark.both_databases
def test_the_first_page_puts_the_most_harmful_work_first_one_click_from_its_action(debtor, as_role, today_is):
    warn_of_stop(contract=debtor, **on("2025-07-10"))
    cycles("2025-07-10", "2025-07-10")
    application = apply("2025-07-12", serial=2, wanted_day=day("2025-08-01"))
    stray("2025-07-11", 5)
    stop = operation_url(debtor, "stop")
    assert stop not in page(as_role("collections"), "/admin/")
    today_is("2025-07-15")
    shown = page(as_role("manager"), "/admin/")
    assert shown.index(operation_url(application, "accept")) < shown.index("/do/match/") < shown.index(stop)
    assert "Refunds to pay" not in shown
    assert stop not in page(as_role("clerk"), "/admin/")
    assert list(MonthTotal.objects.order_by("month").values_list("billed", "overdue")) == [
        (OWED, 0),
        (0, OWED),
    ]


@pytest.mark.both_databases
def test_items_can_be_assigned(as_role):
    first, _second = apply(), apply(serial=2)
    clerk, manager = as_role("clerk"), as_role("manager")
    page(manager, "/admin/", {"item": f"applications-{first.pk}", "user": clerk.session["_auth_user_id"]})
    assert [page(client, "/admin/?show=mine").count("/do/accept/") for client in (clerk, manager)] == [1, 0]


@pytest.mark.both_databases
@pytest.mark.parametrize(
    "typed",
    [
        "ｃ１",
        "03-0000-0000-0000-0000-0001",
        "ex-1",
        "０９０－１２３４－５６７８",
        "高橋",
        "花子",
        "髙橋花子",
        "ﾀｶﾊｼ",
        "たかはし はなこ",
        "きよう",
        "Hana@",
    ],
)
def test_one_box_finds_a_customer(as_role, typed):
    person = {
        "name": "髙橋　花子",
        "name_kana": "タカハシ ハナコ キョウ",
        "phone": "090-1234-5678",
        "email": "hana@mail.example",
    }
    contract, other = reachable(person=person, **SHEET_PLAN), reachable(2)
    bill(contract, "2025-06-08")
    shown = as_role("clerk").get("/admin/search/", {"q": typed}).content.decode()
    assert (url_of(contract) in shown, url_of(other) in shown) == (True, False)


@pytest.mark.both_databases
def test_a_company_is_found_without_its_legal_form_and_not_by_an_old_name(as_role):
    contract, clerk = reachable(person={"name": "株式会社例田製作所"}), as_role("clerk")
    assert url_of(contract) in page(clerk, "/admin/search/?q=例田")
    do(clerk, contract.customer, "details", name="新名 太郎")
    assert [
        url_of(contract) in page(clerk, f"/admin/search/?q={text}") for text in ("例田", "新名", "%25")
    ] == [False, True, False]


def test_the_contracts_page_answers_a_call(debtor, as_role):
    clerk = as_role("clerk")
    pay(debtor, "2025-06-20", 194)
    do(clerk, debtor, "note", note="<b>折り返し</b>希望")
    shown = words(clerk.get(url_of(debtor)))
    expected = [
        "Owed 107,000 yen Of which overdue 107,000 yen Deposit held 0 yen",
        "EX-00000001 300 kWh 107,194 yen Overdue",
        "2025-07-01 Electricity bill EX-00000001 is overdue",
        "A payment of 194 yen was received.",
        "The reading of 2025-06-01 was recorded: 300 kWh.",
        "Invoice EX-00000001 was issued, for 107,194 yen.",
        "<b>折り返し</b>希望 clerk",
    ]
    assert [part for part in expected if part not in shown] == []


def test_pages_make_no_more_queries_as_a_contract_and_the_book_grow(as_role, today_is):
    today_is("2025-12-20")
    contract, manager = reachable(**SHEET_PLAN), as_role("manager")
    owner = customer(contract)

    def counts_after(*months):
        for month in months:
            bill(contract, f"2025-{month:02}-08")
            pay(contract, f"2025-{month:02}-09", 100)
            stray(f"2025-{month:02}-09", month)
            apply(serial=month)
        found = []
        for client, url in (
            *(
                (manager, url)
                for url in (
                    "/admin/",
                    url_of(contract),
                    url_of(contract.customer),
                    url_of(contract.items.first()),
                )
            ),
            *((owner, url) for url in ("/my/", "/my/invoices/", "/my/payments/", "/my/inbox/")),
        ):
            with CaptureQueriesContext(connection) as queries:
                page(client, url)
            found.append(len(queries))
        return found

    few = counts_after(6, 7, 8)
    assert [max(many - before, 0) for many, before in zip(counts_after(9, 10, 11), few, strict=True)] == [
        0
    ] * 8


@pytest.mark.both_databases
def test_in_bulk_each_record_is_checked_by_itself(as_role, today_is):
    today_is("2025-04-03")
    clerk, ids = (
        as_role("clerk"),
        [apply().pk, apply(serial=2, sale={"handed_over": False}).pk, apply(serial=3).pk],
    )
    asked = page(clerk, "/admin/contracts/application/", {"action": "accept", "_selected_action": ids})
    assert "each of 3 records" in asked
    assert not Application.objects.filter(state="accepted").exists()
    done = page(
        clerk,
        "/admin/contracts/application/bulk/accept/",
        {"ids": ",".join(map(str, ids)), "despite": "all", "why": "週次"},
    )
    assert list(Application.objects.order_by("pk").values_list("state", flat=True)) == [
        "accepted",
        "applied",
        "accepted",
    ]
    assert "has not reached the applicant" in done
    assert {(str(row.reason), row.actor) for row in Event.objects.filter(code="application.accepted")} == {
        ("週次", "clerk")
    }


@pytest.mark.both_databases
def test_lodging_in_bulk_keeps_each_requests_meter_work(as_role, today_is):
    today_is("2025-04-03")
    accept(apply(kind=Application.Kind.SWITCH))
    GridRequest.objects.update(meter_work=True)
    page(
        as_role("clerk"),
        "/admin/contracts/gridrequest/bulk/lodge/",
        {"ids": GridRequest.objects.get().pk, "lodged_on": "2025-04-03"},
    )
    assert GridRequest.objects.values_list("state", "meter_work").get() == ("lodged", True)


def test_long_work_waits_for_a_worker_and_is_done_once(as_role, settings, monkeypatch, today_is):
    today_is("2025-06-01")
    change, manager = (
        for_contract(reachable(), "2025-09-01", parts={"tiers": [[None, 30]]}),
        as_role("manager"),
    )
    do(manager, change, "approve")
    settings.REDIS_URL = "redis://unused"
    monkeypatch.setattr(tasks.work_on_job, "delay", lambda _pk: None)
    assert "<progress" in do(manager, change, "announce")
    settings.REDIS_URL = ""
    for _delivery in range(2):
        stored_forms.work_on_job(Job.objects.get().pk)
    assert "1 notices were issued" in page(manager, url_of(Job.objects.get()))
    assert (PriceChange.objects.get().state, Job.objects.get().refusals) == ("announced", [])


@pytest.mark.both_databases
def test_the_preview_gives_totals_against_last_month_and_writes_nothing(as_role):
    contract, _unread = reachable(**SHEET_PLAN), reachable(2, **SHEET_PLAN)
    bill(contract, "2025-06-08", 100)
    read(contract, "2025-07-08", 200)
    shown = words(as_role("billing").post("/admin/office/cyclerun/do/preview/", {"day": "2025-07-08"}))
    # 1,200 + 200 × 23.98, against 1,200 + 100 × 23.98
    assert "In all 1 1 200 5,996 5,996 3,598 +66.6%" in shown
    assert contract.invoices.count() == 1


def test_a_large_write_off_waits_for_someone_else(debtor, as_role):
    asker, other = as_role("manager"), as_role("manager", "other")
    assert "give them the reason" in do(asker, debtor, "write-off")
    assert "waits for a second person" in do(asker, debtor, "write-off", why="所在不明")
    assert "already waits" in do(asker, debtor, "write-off", why="所在不明")
    approval = Approval.objects.get()
    assert "their own request" in do(asker, approval, "approve")
    assert balance(debtor) == OWED
    for _click in range(2):
        do(other, approval, "approve")
    posted = Event.objects.get(code="write_off.posted")
    assert (balance(debtor), posted.actor, str(posted.reason), fresh(approval).decided_by) == (
        0,
        "manager",
        "所在不明",
        "other",
    )


@pytest.mark.both_databases
def test_a_sum_cannot_be_split_or_grow_past_its_approval(debtor, as_role):
    collections = as_role("collections")
    do(collections, debtor, "write-off", yen=50_000)
    assert "second person" in do(collections, debtor, "write-off", yen=1)
    do(collections, debtor, "write-off", why="全額")
    bill(debtor, "2025-07-01", 300, today="2025-07-10")
    assert "has grown" in do(as_role("manager"), Approval.objects.get(), "approve")
    do(as_role("manager"), Approval.objects.get(), "decline")
    assert balance(debtor) == 2 * OWED - 50_000


@pytest.mark.parametrize(
    ("operation", "typed"),
    [
        ("refund", {"yen": 2000, **ACCOUNT}),
        ("cost", {"kind": "works", "yen": 2000}),
        ("theft", {"yen": 2000}),
    ],
)
def test_refunds_and_charges_above_the_limit_wait_too(debtor, as_role, operation, typed):
    Retailer.objects.update(approval_above=1999)
    pay(debtor, "2025-06-10", OWED + 5000)
    before = Item.objects.count()
    assert "waits for a second person" in do(as_role("collections"), debtor, operation, why="依頼", **typed)
    assert Item.objects.count() == before
    do(as_role("manager"), Approval.objects.get(), "approve")
    assert (Item.objects.count(), Approval.objects.get().data) == (before + 1, {})


def test_nobody_approves_their_own_price_change(debtor):
    with pytest.raises(Refusal, match="their own"):
        approve_change(change=for_contract(debtor, "2025-09-01"), **on("2025-06-01"))


def test_only_a_superuser_moves_the_limit(retailer, as_role, staff):
    assert [
        'name="approval_above"' in page(client, url_of(retailer)) for client in (as_role("manager"), staff)
    ] == [False, True]


@pytest.mark.both_databases
def test_agreed_prices_wait_for_a_second_person_and_are_in_the_report(debtor, as_role):
    typed = {"start_date": "2025-08-01", "basic": 1, "energy_all": 1, "agreed": "on", "why": "合意書"}
    assert "waits for a second person" in do(as_role("clerk"), debtor, "prices", **typed)
    assert PriceVersion.objects.count() == 1
    do(as_role("manager"), Approval.objects.get(), "approve")
    assert PriceVersion.objects.count() == 2
    assert [each.act for each in findings(day("2025-08-01"), day("2025-08-01"))] == ["agreed_prices"]


@pytest.mark.both_databases
def test_a_typed_reading_that_corrects_a_bill_by_much_waits_too(debtor, as_role):
    typed = {
        "supply_point": debtor.supply_point.number,
        "read_on": "2025-06-01",
        "kwh": 300,
        "max_kw": 40,
        "power_factor": 85,
        "why": "誤検針",
    }
    assert "waits for a second person" in unescape(
        page(as_role("clerk"), "/admin/billing/reading/add/", typed)
    )
    assert balance(debtor) == OWED
    do(as_role("manager"), Approval.objects.get(), "approve")
    assert balance(debtor) == OWED - 60 * 1000
