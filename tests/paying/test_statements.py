"""One statement for many sites."""

import io

import pytest
from pypdf import PdfReader

from billing.models import Debit, Invoice, Item, Slip, Statement, StatementEntry
from billing.readings import NewReading, record_readings
from contracts.models import Contract, Customer, PaymentMethod
from contracts.refusals import Refusal
from contracts.schedule import Schedule
from notices.documents.rendering import notices_pdf
from notices.models import Kind, Notice
from tests.helpers.money import ACCOUNT, balance, items, neutral_indices, pay
from tests.helpers.operations import NOW, SHEET_PLAN, UNDER, day, fresh, load, on, reachable, read, told
from tests.helpers.paying import BILL, CARD
from tests.helpers.portal import act, customer, words
from workflows.money.debits import request_debits
from workflows.money.debts import agree_due_dates, record_insolvency
from workflows.money.statements import choose_statement
from workflows.succession import change_name

PERSON = {"name": "株式会社見本商店", "email": "keiri@mail.example", "address": "東京都見本町1"}


def site(serial, **changes):
    return reachable(serial, customer_number="C1", person=PERSON, **changes)


def combine(contract, closing=20, **options):
    choose_statement(customer=contract.customer, statement_day=closing, **options, **on("2025-05-20"))


@pytest.mark.both_databases
def test_forty_sites_get_one_statement_and_one_debit_and_a_held_site_holds_nothing(retailer, daily):
    neutral_indices(months=7)
    head = "supply_point,customer_number,name,terms,plan,reading_day,first_day,size,payment,おまとめ請求日,"
    rest = "40,debit,20," + ",".join(map(str, ACCOUNT.values()))
    rows = [
        f"03{n:020},C1,見本商店,renewable-trade-lv,lighting-b,{1 + n % 2},2025-05-0{1 + n % 2},{rest}"
        for n in range(41)
    ]
    assert not load("contracts", "\n".join([head + ",".join(ACCOUNT), *rows])).problems
    readings = [
        NewReading(supply_point=f"03{n:020}", read_on=day(f"2025-06-0{1 + n % 2}"), kwh=100)
        for n in range(40)
    ]
    record_readings(readings=readings, **NOW)
    daily("2025-06-01", "2025-06-02")
    assert request_debits(retailer=retailer, day=day("2025-07-22"), **on("2025-06-02"))[0] is None
    daily("2025-06-20", "2025-06-20")
    statement, notice = Statement.objects.get(), Notice.objects.get()
    assert (statement.yen, statement.due_on) == (40 * BILL, day("2025-07-22"))  # the 20th and 21st are off
    assert set(Invoice.objects.values_list("tax", flat=True)) == {386}
    pages = PdfReader(io.BytesIO(notices_pdf([(notice, notice.customer.details)], notice.issued_on))).pages
    assert "170,040円" in pages[0].extract_text()
    assert all(text in pages[-1].extract_text() for text in ("EX-00000040", statement.number))

    read(Contract.objects.latest("pk"), "2025-06-01", 100)
    daily("2025-06-20", "2025-07-20")
    assert list(Statement.objects.order_by("pk").values_list("yen", flat=True)) == [40 * BILL, BILL]
    request_debits(retailer=retailer, day=day("2025-07-22"), **on("2025-07-20"))
    assert list(Debit.objects.values_list("yen", flat=True)) == [40 * BILL]


def test_the_one_due_date_is_the_latest_that_any_sites_terms_give(daily):
    neutral_indices(months=7)
    early, late = (
        site(n, **SHEET_PLAN, schedule=Schedule(n), wanted_day=day(f"2025-05-{n:02}")) for n in (2, 16)
    )
    combine(early)
    read(early, "2025-06-02", 100)
    read(late, "2025-06-16", 100)
    daily("2025-06-02")
    client, invoice = customer(early), early.invoices.get()
    assert "It goes on the statement of June 20, 2025" in words(client.get(f"/my/invoices/{invoice.pk}/"))
    daily("2025-06-20", "2025-07-15")
    assert (invoice.due_on, Statement.objects.get().due_on) == (day("2025-07-02"), day("2025-07-16"))
    assert "July 16, 2025" in words(customer(early).get(f"/my/invoices/{invoice.pk}/"))
    pay(early, "2025-07-16", Statement.objects.get().yen)
    assert (balance(early), balance(late), items(early, "late_interest")) == (0, 0, [])
    assert list(Notice.objects.values_list("kind", flat=True)) == [Kind.STATEMENT]


def test_a_statement_that_is_made_late_takes_no_days_away(daily):
    neutral_indices(months=7)
    combine(home := site(1))
    read(home, "2025-06-08", 100)
    daily("2025-06-08", "2025-06-30")
    assert Item.objects.get().due_on == Statement.objects.get().due_on >= day("2025-07-30")


@pytest.mark.parametrize("way", ["card", "slip"])
def test_it_is_one_charge_or_one_slip(stripe, daily, way):
    neutral_indices(months=7)
    sites = [site(1, **SHEET_PLAN, payment=PaymentMethod(way), card=CARD), site(2, **SHEET_PLAN)]
    with pytest.raises(Refusal, match="paid in different ways"):
        combine(sites[0])
    combine(sites[0], like=sites[0])
    for each in sites:
        read(each, "2025-06-08", 100)
    daily("2025-06-08", "2025-06-20", "2025-07-08")
    total, slips = [Statement.objects.get().yen], list(Slip.objects.values_list("yen", flat=True))
    assert (stripe.charged, slips) == ((total, []) if way == "card" else ([], total))
    assert ("バーコード番号" in told(Kind.STATEMENT)) == (way == "slip")
    assert customer(sites[0]).get("/my/pay/").content.count(b'class="barcode"') == len(slips)


def test_a_customer_chooses_it_and_ends_it_within_what_the_terms_allow(today_is):
    first, _second = site(1), site(2, **UNDER["iwami-hv"])
    with pytest.raises(Refusal, match="by day 15"):
        combine(first)
    today_is("2025-06-10")
    client = customer(first)
    assert "On day 15 of each month" in act(client, first.customer, "statement", statement_day=15)
    assert Customer.objects.get().statement_day == 15
    assert "each site gets its own" in act(client, fresh(first).customer, "statement", statement_day="")
    assert Customer.objects.get().statement_day is None


@pytest.mark.parametrize("event", ["insolvency", "agreement", "successor"])
def test_an_invoice_goes_singly_once_the_statement_would_be_untrue_of_it(daily, event):
    neutral_indices(months=7)
    first, second = site(1, **SHEET_PLAN), site(2, **SHEET_PLAN)
    combine(first)
    for each in (first, second):
        read(each, "2025-06-08", 100)
    daily("2025-06-08")
    if event == "insolvency":
        record_insolvency(customer=first.customer, since=day("2025-06-10"), **on("2025-06-10"))
    elif event == "agreement":
        agree_due_dates(contract=first, plan=[(day("2025-07-31"), None)], **on("2025-06-10"))
    else:
        change_name(contract=first, person={"name": "後継 太郎"}, **on("2025-06-10"))
    daily("2025-06-11", "2025-06-20")
    singly = Notice.objects.filter(
        kind=Kind.INVOICE, customer__number="C1", issued_on__lte="2025-06-11"
    ).count()
    assert (singly, StatementEntry.objects.count()) == ((2, 0) if event == "insolvency" else (1, 1))
