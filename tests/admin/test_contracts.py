import re

import pytest
import time_machine

from contracts.models import Application, PriceChange
from notices.documents.wording import shipped_words
from notices.models import Kind, Notice, PrintBatch, StaffTask
from office.links import url_of
from office.system.diagrams import diagrams
from tests.helpers.admin import do, page
from tests.helpers.operations import SHEET_PLAN, accept, apply, approve, cycle, day, fresh, reachable, read
from tests.helpers.paths import ROOT


@pytest.fixture(autouse=True)
def _in_june(rehearsal):
    with time_machine.travel("2025-06-02 03:00Z"):
        yield


def offered(client, row):
    """The buttons, and the reasons given for the rest."""
    buttons, _details, rest = page(client, url_of(row)).partition('class="hindered"')
    return set(re.findall(r'/do/([\w-]+)/"', buttons)), rest


def test_a_contract_offers_what_is_allowed_and_says_why_not_the_rest(staff):
    contract = accept(apply("2025-06-02", Application.Kind.SWITCH), "2025-06-02")
    buttons, reasons = offered(staff, contract)
    assert {"confirm-switch", "first-day", "cancel"} <= buttons
    assert not buttons & {"notice", "decline", "opt-out", "cool-off", "withdraw-ending", "term"}
    assert "No change is announced to this contract. [第2条]" in reasons
    assert "A last day needs a fixed first day" in do(staff, contract, "notice", received_on="2025-06-02")

    request = contract.requests.get()
    assert "is for 2025-07-08" in do(staff, request, "lodge", lodged_on="2025-06-02", meter_work="on")
    assert "confirmed for 2025-07-08" in do(staff, request, "confirm", confirmed_on="2025-06-02")
    assert {"notice", "decline", "cancel"} <= offered(staff, contract)[0]
    do(staff, contract, "cancel")
    assert offered(staff, contract)[0] == {"note", "as-it-stood", "evidence", "cost"}
    do(staff, request, "cancelled")
    assert fresh(request).state == "cancelled"


def test_a_notice_that_came_in_time_can_be_recorded_after_the_deadline(staff):
    contract = reachable(wanted_day=day("2024-07-01"))
    buttons, reasons = offered(staff, contract)
    assert "decline" not in buttons
    assert "The last day to decline was 2025-05-30" in reasons
    assert "is 2025-06-30" in do(staff, contract, "decline", received_on="2025-05-30")


@pytest.mark.both_databases
def test_a_price_change_from_draft_to_opt_out_by_post(staff, retailer):
    contract = reachable(entry={"electronic": False}, **SHEET_PLAN | {"wanted_day": day("2025-04-08")})
    read(contract, "2025-05-08", 100)
    cycle("2025-05-08")
    draft = {
        "retailer": retailer.pk,
        "plan": "kyuden-next-lv/custom",
        "energy_all": "２５",
        "reason": "<i>改定",
    }
    add = "/admin/contracts/pricechange/add/"
    assert "earliest possible start is 2025-06-17" in page(staff, add, draft | {"start_date": "2025-06-16"})
    shown = page(staff, add, draft | {"start_date": "2025-07-01"})
    assert [part for part in ("3,598", "4,098", "13.9", "Hit hardest") if part not in shown] == []
    change = PriceChange.objects.get()
    assert "2025-05" in page(staff, url_of(change.repricings.get()))
    assert "their own" in do(staff, change, "approve")
    approve(change, "2025-06-02")
    assert "1 notices were issued" in do(staff, change, "announce")
    notice = Notice.objects.get(kind=Kind.PRICE_CHANGE)
    assert "&lt;i&gt;改定" in page(staff, url_of(notice))

    page(staff, "/admin/notices/printbatch/add/", {})
    batch = PrintBatch.objects.get(letters=1)
    assert staff.get(url_of(batch).replace("change", "pdf")).content == batch.pdf.content
    assert "delivered on 2025-06-05" in do(staff, batch, "posted", posted_on="2025-06-02")
    do(staff, notice, "returned", problem="転居先不明")
    do(staff, StaffTask.objects.get(kind="undelivered"), "done", note="訪問する")
    do(staff, notice, "again")
    do(staff, notice, "received", received_on="2025-06-02")
    assert [row.state for row in notice.deliveries.all()] == ["bounced", "dropped", "delivered"]
    assert "is 2025-06-30" in do(staff, contract, "opt-out", received_on="2025-06-02")


@pytest.mark.both_databases
def test_the_other_forms_reach_their_operations(staff):
    contract = reachable()
    do(staff, contract, "cause", ground="insolvency")
    assert Notice.objects.get(kind=Kind.TERMINATION).delivered_on == day("2025-06-02")  # sent at once
    do(staff, contract, "void-termination")
    do(staff, contract, "name", name="承継 花子", address="見本町")
    do(staff, fresh(contract).customer, "consents", consent_electronic="on")
    site = {
        "supply_point": "0300000000000000000009",
        "site_address": "新見本町",
        "reading_day": "8",
        "wanted_day": "2025-06-30",
    }
    sale = {"channel": "phone", "salesperson": "甲", "consent_terms": "on", "consent_antisocial": "on"}
    do(
        staff,
        contract,
        "move",
        last_day="2025-06-30",
        plan="renewable-trade-lv/lighting-b",
        size="30",
        payment="transfer",
        **site,
        **sale,
    )
    do(staff, contract, "postpone", last_day="2025-07-02")
    do(staff, Application.objects.get(), "cool-off", dispatched_on="2025-06-02")
    page(
        staff,
        "/admin/notices/curtailment/add/",
        {"area": "tokyo", "starts_at": "2025-06-03T13:00", "reason": "点検"},
    )
    assert list(Notice.objects.order_by("pk").values_list("kind", flat=True)) == [
        "termination",
        "retraction",
        "changed",
        "ending",
        "before_contract",
        "ending",
        "cancellation",
        "curtailment",
    ]


@pytest.mark.both_databases
def test_a_wording_is_previewed_before_it_is_saved(staff, retailer):
    url, body = "/admin/notices/wording/add/", shipped_words(Kind.ENDING).body
    assert "[[終了の内容]]" in page(staff, f"{url}?kind=ending")
    form = {
        "retailer": retailer.pk,
        "kind": "ending",
        "heading": "題",
        "body": "{お名前}さまへ\r\n" + body.replace("\n", "\r\n"),
    }
    assert "見本 太郎さまへ" in page(staff, url, form | {"preview": "1"})
    assert not retailer.wording_set.exists()
    assert "are required" in page(staff, url, form | {"body": "短く"})
    assert "The wording was saved" in page(staff, url, form)


def test_the_diagrams_in_the_docs_are_those_of_the_code():
    assert (ROOT / "docs/state-machines.md").read_text() == diagrams()
    assert "pending --> applied: apply" in diagrams()
