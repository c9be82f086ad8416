from decimal import Decimal

import pytest

from billing import reports
from billing.models import Payment, Settlement, SurchargeUnit
from billing.rating.interest import Part, late_charges
from contracts.grid import Area
from contracts.models import Application
from contracts.operations.terms import add_terms
from contracts.refusals import Refusal
from contracts.terms.files import shipped_files
from notices.invoice import invoice_data, invoice_pdf
from notices.models import Kind
from office.exports import EXPORTS
from tests.helpers.money import balance, bill, items, neutral_indices, pay, stray
from tests.helpers.operations import (
    NOW,
    SHEET_PLAN,
    UNDER,
    accept,
    apply,
    cycles,
    day,
    hand_over,
    index,
    load,
    on,
    open_tasks,
    reachable,
    told,
)
from tests.helpers.rating import EREX_KINKI_LV, FURUNAVI_HV, IWAMI_HV, KYUDEN_NEXT_LV, RENEWABLE_TRADE_LV
from workflows.arrears.terminations import end_for_cause
from workflows.cancelling import cool_off
from workflows.money.charges import cancel_item, issue_certificate
from workflows.money.corrections import answer_dispute, take_dispute
from workflows.money.debts import (
    agree_due_dates,
    announce_assignment,
    assign_debts,
    record_insolvency,
    write_off,
)
from workflows.money.payments import match_payment, reverse_payment, unmatch_payment
from workflows.supply.endings import fix_last_day

pytestmark = pytest.mark.usefixtures("sound_books")


def owing(*months, serial=1, **changes):
    """Under kyuden-next-lv, 3,598 yen a bill, due 30 days after the 8th."""
    contract = reachable(serial, **SHEET_PLAN | changes)
    for month in months:
        bill(contract, f"2025-{month:02}-08")
    return contract


def still_open(contract):
    return list(contract.items.filter(kind="bill").values_list("open_yen", flat=True))


def in_kansai():
    neutral_indices("2025-01", 3, Area.KANSAI)
    return reachable(**UNDER["erex-kinki-lv"])


@pytest.mark.parametrize(
    ("terms", "parts", "interest", "fee"),
    [
        # 110,000 with a surcharge of 11,000 has 10,000 and 1,000 of tax, so 90,000 net.
        (RENEWABLE_TRADE_LV, [(110_000, 73)], 1800, 0),
        (KYUDEN_NEXT_LV, [(110_000, 1)], 24, 0),
        (IWAMI_HV, [(55_000, 0), (55_000, 73)], 900, 0),
        (FURUNAVI_HV, [(110_000, 1)], 0, 330),
        (FURUNAVI_HV, [(110_000, 74)], 2200, 330),
        (EREX_KINKI_LV, [(110_000, 15)], 0, 0),
        (EREX_KINKI_LV, [(110_000, 16)], 433, 0),  # 99,000 × 10% × 16 / 365.25
    ],
)
def test_each_terms_own_interest(terms, parts, interest, fee):
    found = late_charges(
        terms.late_payment,
        amount=110_000,
        surcharge=11_000,
        tax_percent=10,
        parts=[Part(*part) for part in parts],
    )
    assert (found.interest, found.fee) == (interest, fee)


@pytest.mark.parametrize(
    "change", ["percent = 14.61", "percent = 14.6\nyear_days = 360", "percent = 10\nfee = 330"]
)
def test_terms_for_households_may_not_break_the_legal_cap(change):
    source = next(path for path in shipped_files() if path.stem == "kyuden-next-lv").read_text()
    source = source.replace('percent = 10\nbase = "net"', f'{change}\nbase = "whole"').replace(
        '"kyuden-next-lv"', '"mine"'
    )
    with pytest.raises(Refusal, match=r"14\.6"):
        add_terms(content=source.encode(), file_name="mine.toml", **NOW)


def test_money_goes_to_the_oldest_debt_and_what_is_left_to_the_next_bill():
    contract = owing(6, 7)
    pay(contract, "2025-07-08", 4000)
    assert still_open(contract) == [0, 3196]
    pay(contract, "2025-07-09", 4196)
    invoice = bill(contract, "2025-08-08")  # with a subsidy of 200
    assert (invoice.total, invoice.to_pay, still_open(contract)) == (3398, 2398, [0, 0, 2398])


def test_one_payment_settles_all_of_a_customers_sites():
    home, shop = owing(6), owing(6, serial=2, customer_number="C1", person={"name": "見本 1郎"})
    pay(home, "2025-06-20", 7196)
    assert (balance(home), balance(shop)) == (0, 0)


def test_interest_shows_its_working_on_the_next_invoice_and_bears_none():
    contract = owing(6)
    pay(contract, "2025-07-18", 1799)
    pay(contract, "2025-08-07", 1799)
    invoice = bill(contract, "2025-07-08", today="2025-08-07")
    # 2,909 × 10% × (10 + 30) / 2 / 365 = 15.9
    assert (invoice.amount, invoice.total, invoice.tax + invoice.extras_tax) == (3598, 3613, 327)
    assert (
        "2,909円 × 10% × (10 × 1,799/3,598 + 30 × 1,799/3,598)"
        in invoice_data(invoice)["lines"][-1]["formula"]
    )
    pay(contract, "2025-08-07", 3598)
    pay(contract, "2026-06-01", 15)
    assert (items(contract, "late_interest"), balance(contract)) == ([15], 0)


def test_interest_gets_an_invoice_of_its_own_when_no_bill_will_follow():
    contract = owing(6)
    fix_last_day(contract=contract, last_day=day("2025-06-07"), **on("2025-06-08"))
    pay(contract, "2025-08-07")
    cycles("2025-08-07", "2025-08-08")
    invoice = contract.invoices.latest("pk")
    assert (invoice.period, invoice.total, invoice.due_on) == (None, 23, day("2025-09-08"))
    assert invoice_pdf(invoice).startswith(b"%PDF")
    pay(contract, "2025-08-20")
    assert Settlement.objects.get().state == "closed"


def test_a_reversed_payment_opens_the_debt_and_interest_is_not_charged_twice():
    contract = owing(6)
    pay(contract, "2025-07-18")
    reverse_payment(payment=Payment.objects.get(), **on("2025-07-20"))
    assert still_open(contract) == [3598]
    pay(contract, "2025-08-07", 3598)
    assert sum(items(contract, "late_interest")) == 23


@pytest.mark.both_databases
def test_a_payment_that_was_someone_elses_moves_to_them():
    wrong, right = owing(6), owing(6, serial=2)
    pay(wrong, "2025-06-20")
    payment = Payment.objects.get()
    unmatch_payment(payment=payment, **on("2025-08-01"))
    match_payment(payment=payment, customer=right.customer, **on("2025-08-01"))
    assert (balance(wrong), balance(right)) == (3598, 0)


@pytest.mark.both_databases
@pytest.mark.parametrize(("terms", "interest"), [("renewable-trade-lv", 0), ("kyuden-next-lv", 38)])
def test_instalments_move_the_start_of_interest_only_where_the_terms_say(terms, interest):
    neutral_indices(months=1)
    contract = reachable(**UNDER[terms])
    bill(contract, "2025-06-08")
    agree_due_dates(
        contract=contract, plan=[(day("2025-07-31"), 1000), (day("2025-09-04"), None)], **on("2025-07-10")
    )
    assert "2025年9月4日" in told(Kind.DUE_DATES)
    pay(contract, "2025-07-31", 1000)
    with pytest.raises(Refusal, match="ground from"):
        end_for_cause(contract=contract, ground="arrears", **on("2025-09-04"))
    pay(contract, "2025-09-04")
    # 2,909 × 10% × (1,000 × 23 + 2,598 × 58) / 3,598 / 365 = 38.4
    assert balance(contract) == interest


def test_only_the_part_paid_late_bears_interest_after_a_write_off_which_can_be_taken_back():
    contract = owing(6)
    pay(contract, "2025-08-01", 598)
    assert write_off(contract=contract, **on("2025-12-01")) == 3000
    assert balance(contract) == 3  # 2,909 × 10% × 598 / 3,598 × 23 / 365 = 3.05
    cancel_item(item=contract.items.get(kind="write_off"), **on("2025-12-02"))
    assert still_open(contract) == [3000]


def test_erex_kinki_lv_tells_the_customer_before_it_assigns_a_debt():
    contract = in_kansai()
    bill(contract, "2025-06-08")
    announce_assignment(contract=contract, collector="見本債権回収", **on("2025-08-01"))
    with pytest.raises(Refusal, match=r"delivered first.*第20条\(6\)"):
        assign_debts(contract=contract, **on("2025-08-01"))
    hand_over("2025-08-04")
    assign_debts(contract=contract, **on("2025-08-04"))
    assert balance(contract) == 0
    with pytest.raises(Refusal, match="do not let debts be assigned"):
        assign_debts(contract=owing(6, serial=2), **NOW)


@pytest.mark.both_databases
def test_insolvency_brings_due_dates_forward_until_it_is_cured():
    contract = owing(6)
    record_insolvency(customer=contract.customer, since=day("2025-06-10"), **on("2025-06-10"))
    bill(contract, "2025-07-08")
    record_insolvency(customer=contract.customer, since=None, **on("2025-07-20"))
    bill(contract, "2025-08-08")
    assert [str(item.due_on) for item in contract.items.all()] == ["2025-06-15", "2025-07-15", "2025-09-08"]


def test_a_certificate_costs_800_yen_with_tax_under_erex_kinki_lv():
    contract = in_kansai()
    first = bill(contract, "2025-06-08")
    pay(contract, "2025-06-20")
    issue_certificate(
        contract=contract, first_day=day("2025-01-01"), last_day=day("2025-06-30"), **on("2025-07-01")
    )
    assert f"{first.total:,}円" in told(Kind.CERTIFICATE)
    invoice = bill(contract, "2025-07-08")
    assert (invoice.total - invoice.amount, invoice.tax + invoice.extras_tax) == (
        800,
        invoice.total * 10 // 110,
    )


def test_erex_kinki_lv_may_collect_a_small_bill_with_the_next(retailer):
    retailer.carries_small_bills = True
    retailer.save()
    neutral_indices("2025-01", 3, Area.KANSAI)
    contract = reachable(**UNDER["erex-kinki-lv"] | {"plan": "lighting-a", "size": None})
    small, following = bill(contract, "2025-06-08", 10), bill(contract, "2025-07-08", 10)
    assert (small.due_on, small.to_pay, following.to_pay) == (None, 0, small.amount + following.amount)
    assert {item.due_on for item in contract.items.all()} == {day("2025-08-07")}


def test_a_revised_reading_is_settled_on_the_next_invoice_with_its_reference():
    contract = owing(6)
    load("readings", f"supply_point,read_on,kwh\n{contract.supply_point},2025-06-08,110\n")
    assert items(contract, "correction") == [239]  # 200 + 437 − 398
    assert "3,598円（うち消費税等 327円）" in told(Kind.CORRECTION)
    invoice = bill(contract, "2025-07-08")
    assert (contract.invoices.get(serial=1).amount, invoice.total) == (3598, 3837)
    assert "EX-00000001" in invoice_data(invoice)["lines"][-1]["notes"][0]
    bill(contract, "2025-06-08", 100, today="2025-07-09")
    assert balance(contract) == 2 * 3598


def test_a_revised_figure_corrects_the_bills_that_used_it():
    contract = owing(6, 7)
    index(SurchargeUnit, fiscal_year=2025, unit=Decimal("4.08"))
    cycles("2025-07-09", "2025-07-10")
    assert items(contract, "correction") == [10, 10]


def test_a_revised_demand_reaches_the_contract_kw_of_later_months():
    neutral_indices()
    contract = reachable(**UNDER["furunavi-hv"])
    for read_on, max_kw in (("2025-06-01", 150), ("2025-07-01", 100), ("2025-08-01", 160)):
        bill(contract, read_on, max_kw=max_kw)
    bill(contract, "2025-06-01", max_kw=120, today="2025-08-02")
    assert items(contract, "correction") == [-30_000, -30_000]


@pytest.mark.both_databases
def test_a_dispute_under_iwami_hv_has_five_days_each_way():
    neutral_indices(area=Area.CHUGOKU)
    contract = reachable(**UNDER["iwami-hv"])
    invoice = bill(contract, "2025-06-01")
    hand_over("2025-06-03")
    with pytest.raises(Refusal, match=r"was 2025-06-08.*第13条\(9\)"):
        take_dispute(invoice=invoice, received_on=day("2025-06-09"), complaint="高い", **on("2025-06-09"))
    dispute = take_dispute(
        invoice=invoice, received_on=day("2025-06-08"), complaint="高い", **on("2025-06-09")
    )
    assert contract.deadlines.get(kind="dispute", is_open=True).due_on == day("2025-06-13")
    answer_dispute(dispute=dispute, answer="検針値のとおりです", **on("2025-06-10"))
    assert "検針値のとおりです" in told(Kind.ANSWER)
    assert not contract.deadlines.filter(kind="dispute", is_open=True).exists()


@pytest.mark.both_databases
def test_what_was_paid_before_cooling_off_is_there_to_refund():
    sale = {"channel": Application.Channel.PHONE, "salesperson": "甲", "handed_over": False}
    application = apply(sale=sale, **SHEET_PLAN)
    contract = accept(application)
    bill(contract, "2025-06-08")
    pay(contract, "2025-08-07")
    cool_off(application=application, dispatched_on=day("2025-08-08"), **on("2025-08-08"))
    cycles("2025-08-08", "2025-08-09")
    assert (balance(contract), "refund" in open_tasks()) == (-3598, True)


def test_the_reports():
    contract = owing(6, 7, 8, entry={"opening_balance": 100})
    pay(contract, "2025-08-07", 3698)
    write_off(contract=contract, yen=598, **on("2025-08-20"))
    header, *rows = EXPORTS["reconciliation"]()
    assert [row[1] for row in rows] == ["2025-05", "2025-06", "2025-07", "2025-08"]
    assert {name: value for name, value in zip(header, rows[-1], strict=True) if value} == {
        "retailer": "EX",
        "month": "2025-08",
        "opening": 7296,
        "billed": 3398,
        "extras": 23,
        "collected": 3698,
        "written_off": 598,
        "closing": 6421,
        "tax": 308,
        "surcharge": 398,
        "subsidy": 200,
    }
    assert list(reports.aged_receivables(day("2025-09-07"))) == [
        ("C1", "見本 1郎", {"days_31_60": 3000, "not_due": 3398, "not_invoiced": 23})
    ]
    _header, *journal = EXPORTS["journal"]()
    assert (
        sum(row[5] for row in journal)
        == sum(row[6] for row in journal)
        == 100 + 2 * 3598 + 3398 + 3698 + 23 + 598
    )


@pytest.mark.both_databases
def test_money_that_was_on_time_bears_no_interest_however_late_it_is_matched():
    contract = owing(6, 7)
    stray("2025-06-25", 3598)
    pay(contract, "2025-08-07", 3598)
    assert contract.items.get(kind="late_interest").arose_on == day("2025-08-07")
    match_payment(payment=Payment.objects.get(state="unmatched"), customer=contract.customer, **NOW)
    assert (still_open(contract), items(contract, "late_interest"), balance(contract)) == (
        [0, 0],
        [23, -23],
        0,
    )
    assert bill(contract, "2025-08-08").total == 3398


def test_an_agreement_brings_no_due_date_forward():
    contract = owing(6, 7)
    agree_due_dates(contract=contract, plan=[(day("2025-07-20"), None)], **on("2025-07-10"))
    assert [str(item.due_on) for item in contract.items.all()] == ["2025-07-20", "2025-08-07"]
