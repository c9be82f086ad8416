import hashlib
import io
import json
import re
import zipfile
from decimal import Decimal

import pytest
from django.apps import apps
from django.db import transaction

from audit.models import Reason
from billing.models import BankOrder
from billing.operations.bank_orders import file_of
from contracts.models import PaymentMethod
from contracts.operations.parties import change_customer_details
from contracts.refusals import Refusal
from notices.models import KeptText, Kind
from notices.post import make_print_batch
from office.auditing.compliance import findings
from office.auditing.past import contract_on
from office.auditing.sealing import seal
from office.auditing.verification import breaches
from office.imports.keeping import kept_blocks
from office.links import operation_url, url_of
from office.models import ImportedFile
from portal.privacy.erasure import erase_customer
from tests.helpers.admin import do, page
from tests.helpers.built_once import built_once
from tests.helpers.money import ACCOUNT, bill, lodge, neutral_indices, pay
from tests.helpers.operations import (
    SHEET_PLAN,
    UNDER,
    announce,
    cycles,
    day,
    for_contract,
    fresh,
    load,
    on,
    reachable,
)
from tests.helpers.portal import customer, words
from workflows.arrears.stops import order_stop, resume_supply, warn_of_stop
from workflows.arrears.terminations import end_for_cause
from workflows.money.deposits import demand_deposit, receive_deposit
from workflows.returned_notices import record_return
from workflows.succession import change_name
from workflows.supply.changes import change_subscription, withdraw_change
from workflows.supply.endings import fix_last_day

pytestmark = pytest.mark.usefixtures("today_is", "sound_books")


@pytest.fixture
@built_once
def stopped():
    """Under furunavi-hv. Warned on 10 July 2025, stopped on the 16th."""
    neutral_indices(months=7)
    contract = reachable(**UNDER["furunavi-hv"])
    bill(contract, "2025-06-01", 300)
    warn_of_stop(contract=contract, **on("2025-07-10"))
    cycles("2025-07-10", "2025-07-10")
    order_stop(contract=contract, **on("2025-07-16"))
    lodge(contract, "2025-07-16")
    return contract


def streamed(response):
    return b"".join(response.streaming_content)


def report(first="2025-01-01", last="2026-12-31"):
    return [
        (each.act, str(each.day), each.required, each.given, each.result)
        for each in findings(day(first), day(last))
    ]


def test_the_log_says_who_when_what_from_and_to_why_and_under_what(stopped, as_role, today_is):
    today_is("2025-07-17")
    do(as_role("collections"), stopped, "resume", despite="入金予定", why="=医療機器")
    auditor = as_role("auditor")
    query = {"who": "collections", "topic": "record.", "contract": stopped.pk, "first": "2025/7/17"}
    assert (
        "collections Admin C1 見本 1郎 Contract: changed 第27条第2項(4) "
        "state: Supply stopped → Supplying =医療機器" in words(auditor.get("/admin/audit/event/", query))
    )
    rows = streamed(auditor.get("/admin/audit/event/export/", query)).decode().splitlines()[1:]
    assert rows
    assert all("collections,admin,record.changed" in row and "'=医療機器" in row for row in rows)


def test_a_contract_as_it_stood(stopped):
    pay(stopped, "2025-07-18")
    resume_supply(contract=stopped, **on("2025-07-18"))
    change_customer_details(customer=stopped.customer, text={"name": "改名 一郎"}, **on("2025-07-19"))
    fix_last_day(contract=stopped, last_day=day("2025-08-31"), **on("2025-07-20"))
    change_name(contract=stopped, person={"name": "後継 次郎"}, **on("2025-07-21"))

    def then(each):
        rows = dict(contract_on(fresh(stopped), day(each)))
        return rows["state"], rows["customer"].details.name, rows["balance"], rows["last day"]

    assert then("2025-05-31") == ("Supplying", "見本 1郎", "0 yen", None)
    assert then("2025-07-16") == ("Supply stopped", "見本 1郎", "107,194 yen", None)
    assert then("2025-07-19")[1::2] == ("改名 一郎", None)
    assert then("2025-09-01")[:2] == ("Ended", "後継 次郎")
    assert then("2025-04-30")[0] == "Not yet concluded"


def test_a_past_day_has_its_own_size_and_prices(as_role, today_is):
    contract = reachable()
    change_subscription(
        contract=contract,
        start_date=day("2025-07-08"),
        plan="lighting-b",
        size=Decimal(60),
        price_sheet=None,
        **on("2025-06-10"),
    )
    withdraw_change(contract=contract, start_date=day("2025-07-08"), **on("2025-07-20"))
    today_is("2025-08-01")
    assert [
        "B 40 A" in do(as_role("auditor"), contract, "as-it-stood", day=each)
        for each in ("2025-07-07", "2025-07-08")
    ] == [True, False]


@pytest.mark.both_databases
def test_invoices_are_found_by_date_amount_and_party_together(as_role):
    first, second = reachable(**SHEET_PLAN), reachable(2, **SHEET_PLAN)
    bill(first, "2025-06-08", 100), bill(second, "2025-06-08", 200), bill(first, "2025-07-08", 200)

    def found(**query):
        return [
            row.serial
            for row in as_role("auditor").get("/admin/billing/invoice/", query).context["cl"].result_list
        ]

    assert found(total_from="５，０００", total_until="5996") == [3, 2]
    assert found(total_from=5000, issued_until="2025-06-30") == [2]
    assert found(total_from=5000, party="見本 1郎", issued_from="2025-06-01") == [3]
    assert found(total_from="many") == []
    assert (
        len(streamed(as_role("auditor").get("/admin/billing/invoice/export/?total_until=5000")).splitlines())
        == 2
    )


def test_the_report_gives_the_days_required_and_given_and_shows_a_warning_that_came_back(stopped):
    assert report() == [("stop", "2025-07-16", 5, 6, "kept")]
    assert report(last="2025-07-15") == []
    record_return(delivery=stopped.notices.get(kind=Kind.STOP_WARNING).deliveries.get(), **on("2025-07-17"))
    assert report() == [("stop", "2025-07-16", 5, None, "no_notice")]


def test_the_report_covers_prices_renewals_terminations_and_deposits():
    neutral_indices(months=7)
    works, ended = reachable(**UNDER["furunavi-hv"]), reachable(2, **UNDER["furunavi-hv"])
    deposit = demand_deposit(contract=ended, yen=1000, expected_monthly=1000, **on("2025-05-01"))
    receive_deposit(deposit=deposit, yen=1000, received_on=day("2025-05-01"), **on("2025-05-01"))
    announce(for_contract(works, "2025-08-01"))
    end_for_cause(contract=ended, ground="insolvency", **on("2025-06-01"))
    for each in ("2025-06-01", "2025-06-16", "2025-06-17", "2025-08-01", "2025-12-01", "2026-05-01"):
        cycles(each, each)
    found = {row[0]: row[1:] for row in report()}
    assert found["termination"] == ("2025-06-16", 15, 15, "kept")
    assert found["price_change"] == ("2025-08-01", 29, 61, "kept")  # 15 days to opt out, and 14 before that
    assert found["renewal"][0] == "2026-05-01"
    assert found["deposit_refund"][-1] == "late"


@pytest.mark.both_databases
def test_the_evidence_pack_holds_the_warning_as_it_was_sent(stopped, as_role):
    archive = zipfile.ZipFile(
        io.BytesIO(streamed(as_role("auditor").post(operation_url(stopped, "evidence"))))
    )
    sums = dict(reversed(line.split("  ")) for line in archive.read("SHA256SUMS").decode().splitlines())
    assert sums == {name: hashlib.sha256(archive.read(name)).hexdigest() for name in archive.namelist()[:-1]}
    sent = stopped.notices.get(kind=Kind.STOP_WARNING).deliveries.get()
    assert archive.read(f"mail/{sent.notice_id}-{sent.pk}.eml") == sent.message.content
    assert {
        "invoices/EX-00000001.pdf",
        "terms/furunavi-hv-2025-03-01.toml",
        "events.csv",
        "ledger.csv",
    } <= set(sums)


def everything_stored():
    rows = [
        list(model._default_manager.values_list())
        for model in apps.get_models()
        if model._meta.app_label != "sessions"
    ]
    kept = [
        *(row.content for row in KeptText.objects.exclude(salt="")),
        *(
            block
            for row in ImportedFile.objects.all()
            for each in (0, 1)
            for block in kept_blocks(row, of_rejected=each)
        ),
        file_of(BankOrder.objects.all()),
    ]
    return str(rows) + b"".join(kept).decode(errors="replace")


@pytest.mark.both_databases
def test_erasure_waits_for_the_retention_leaves_no_trace_and_keeps_the_seals(retailer, as_role, today_is):
    person = {
        "name": "消去 太郎",
        "name_kana": "ショウキョ",
        "address": "消去町1",
        "email": "erase@mail.example",
        "phone": "090-1111-2222",
    }
    account = ACCOUNT | {"account_name": "ショウキョ", "account_number": "7777777"}
    contract = reachable(
        person=person,
        site={"address": "消去町2"},
        payment=PaymentMethod.DEBIT,
        bank_account=account,
        **SHEET_PLAN,
    )
    today_is("2025-05-10")
    other, manager = reachable(2, **SHEET_PLAN), as_role("manager")
    customer(contract)
    do(manager, contract, "note", note="消去さんから電話")
    change_customer_details(
        customer=contract.customer, text=person | {"address": "消去町3"}, **on("2025-05-20")
    )
    fix_last_day(contract=contract, last_day=day("2025-06-07"), **on("2025-05-20"))
    invoice = bill(contract, "2025-06-08")
    make_print_batch(**on("2025-06-08"))
    assert "消去さんから電話" in json.dumps(
        json.loads(manager.post(operation_url(contract.customer, "disclose")).content), ensure_ascii=False
    )
    with pytest.raises(Refusal, match="Money is still open"):
        erase_customer(customer=contract.customer, **on("2040-01-01"))
    load("payments", f"date,customer_number,yen,payer\n2025-06-20,C1,{invoice.total},ショウキョ\n")
    seal()

    # The last dealing is in June 2025, whose tax year ends in March 2026.
    with pytest.raises(Refusal, match="from 2033-06-01"):
        erase_customer(customer=contract.customer, **on("2033-05-31"))
    today_is("2033-06-01")
    manager = as_role("manager")
    assert "another customer" in do(manager, contract.customer, "erase", number="C2")
    do(manager, contract.customer, "erase", number="C1")
    assert re.findall("消去|ショウキョ|erase@|1111-2222|7777777|login1@", everything_stored()) == []
    assert (list(breaches()), fresh(other).customer.details.name) == ([], "見本 2郎")
    for row in (contract, invoice, contract.customer, contract.notices.first(), contract.notices.last()):
        page(manager, url_of(row))
    assert manager.get(f"/admin/billing/invoice/{invoice.pk}/pdf/").status_code == 200
    assert streamed(manager.post(operation_url(contract, "evidence"))).startswith(b"PK")


@pytest.mark.both_databases
def test_a_past_day_also_shows_the_balance_as_it_was_known(stopped):
    pay(stopped, "2025-07-15", today="2025-07-20")
    rows = dict(contract_on(stopped, day("2025-07-16")))
    # What is left is for 13 days' lateness: 107,194 × 10% × 13 / 365 = 381, and the fee of 330.
    assert (rows["balance"], rows["balance as known on that day"]) == ("711 yen", "107,194 yen")


@pytest.mark.parametrize(
    ("model", "change"),
    [
        ("notices.notice", {"delivered_on": "2025-07-01"}),
        ("contracts.stop", {"stopped_on": "2025-07-30"}),
        ("contracts.stop", {"notice_days": 1}),
        ("contracts.stop", None),
        ("billing.reading", {"kwh": 1}),
    ],
)
def test_what_the_report_rests_on_cannot_be_changed_unseen(stopped, model, change):
    with transaction.atomic():
        rows = apps.get_model(model).objects.all()
        rows.update(**change) if change else rows.delete()
        assert any("its log says otherwise" in each for each in breaches())
        transaction.set_rollback(True)


@pytest.mark.both_databases
def test_each_holder_has_their_own_notes_disclosed_and_erased(as_role, today_is):
    today_is("2025-05-10")
    contract, manager = reachable(**SHEET_PLAN), as_role("manager")
    first = contract.customer
    do(manager, contract, "note", note="先代のメモ")
    second = change_name(contract=contract, person={"name": "後継 次郎"}, **on("2025-05-10"))
    do(manager, contract, "note", note="後継のメモ")
    notes = json.loads(manager.post(operation_url(first, "disclose")).content)["notes"]
    assert [note["reason__words"] for note in notes] == ["先代のメモ"]
    fix_last_day(contract=contract, last_day=day("2025-06-07"), **on("2025-05-20"))
    bill(fresh(contract), "2025-06-08")
    pay(contract, "2025-06-09")
    erase_customer(customer=second, **on("2034-01-01"))
    assert list(Reason.objects.order_by("pk").values_list("words", flat=True)) == ["先代のメモ", ""]
