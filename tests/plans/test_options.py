"""Options, leaving fees and whom a plan is for, on real contracts."""

from decimal import Decimal

import pytest

from billing.models import SeriesValue
from billing.operations.terms_files import install_file
from contracts.grid import Area, made_up_number
from contracts.models import Application, Contract, PaymentMethod
from contracts.refusals import Refusal
from notices.models import Kind
from tests.helpers.money import ACCOUNT, balance, bill, items
from tests.helpers.operations import (
    NOW,
    accept,
    amounts,
    announce,
    apply,
    cycle,
    day,
    for_contract,
    fresh,
    held,
    index,
    load,
    on,
    reachable,
    read,
    told,
)
from tests.helpers.plans import no_fuel_adjustment, on_starter, source_with
from workflows.repricings import opt_out
from workflows.supply.changes import change_subscription
from workflows.supply.endings import take_notice
from workflows.supply.options import change_options

pytestmark = pytest.mark.usefixtures("sound_books", "no_fuel")
STARTER = {"terms": "starter-lv", "size": Decimal(30)}


@pytest.fixture
def no_fuel(retailer):
    no_fuel_adjustment()


def change(contract, start, today="2025-05-10", decided_by="agreement", **options):
    chosen = {name.replace("_", "-"): value for name, value in options.items()}
    change_options(
        contract=contract, start_date=day(start), options=chosen, decided_by=decided_by, **on(today)
    )


def install(plan, more=""):
    install_file(content=source_with(plan, more).encode(), file_name="mine.toml", **NOW)


def test_an_option_taken_on_application_is_disclosed_with_its_time_limit_and_runs_out():
    application = apply(**STARTER, plan="bundle", options={"welcome": True})
    document = told(Kind.BEFORE_CONTRACT)
    assert "オプション：新規ご契約特典" in document
    assert "最初の3回のご請求）：100%引き" in document.split("■ 期間を限った割引")[1]
    contract = accept(application)
    for month in range(6, 10):
        bill(contract, f"2025-0{month}-08", 100)
    # 9,789 + 398 of surcharge; the subsidy is 2.00 in August and 2.40 in September, when 935.25 is due too.
    assert amounts(contract) == [10187, 10187, 9987, 10882]


def test_without_the_option_no_discount_runs_out():
    apply(**STARTER, plan="bundle")
    assert "期間を限った割引はありません" in told(Kind.BEFORE_CONTRACT)


@pytest.mark.parametrize("recorded", ["2025-05-10", "2025-06-20"])
def test_an_option_gives_the_same_balance_whenever_it_is_recorded(recorded):
    contract = on_starter("flat", None, paperless=True)
    if recorded > "2025-06-08":
        bill(contract, "2025-06-08", 310)
    change(contract, "2025-05-29", recorded, green=True)
    if recorded < "2025-06-08":
        bill(contract, "2025-06-08", 310)
    assert balance(contract) == 13158  # 310 × 38.21 + 100 × 0.80, and 1,233 of surcharge
    assert "再エネオプション（2025年5月29日から）" in told(Kind.CHANGED)


def test_options_follow_a_later_change_of_size_and_fall_away_with_their_plan():
    contract = on_starter("ampere")
    for start, plan, size in (("2025-07-08", "ampere", 40), ("2025-08-08", "flat", None)):
        values = {"plan": plan, "size": size and Decimal(size), "price_sheet": None}
        change_subscription(contract=contract, start_date=day(start), **values, **on("2025-05-09"))
    change(contract, "2025-06-08", gas=True)
    held_since = {"gas": "2025-06-08"}
    assert [row.options for row in fresh(contract).versions.all()] == [{}, held_since, held_since, {}]


@pytest.mark.parametrize(
    ("plan", "start", "how", "message"),
    [
        ("ampere", "2025-06-08", {"green": True}, "has no option “green”. It has: gas"),
        ("ampere", "2025-06-08", {"gas": 4}, "takes no value"),
        ("ampere", "2025-06-08", {"gas": False}, "changes nothing"),
        ("solar", "2025-06-08", {"gas": True}, "has no options"),
        ("tiered-day", "2025-06-08", {"heater": True}, "needs a number of kW"),
        ("tiered-day", "2025-06-08", {"heater": 51}, "between 0 and 50"),
        ("tiered-day", "2025-06-08", {"heater": 4, "decided_by": "customer"}, "contact us"),
        ("ampere", "2025-05-24", {"gas": True, "decided_by": "retailer"}, "It can start on 2025-05-25"),
    ],
)
def test_a_change_of_options_is_refused_with_its_cause(plan, start, how, message):
    contract = on_starter(plan)
    with pytest.raises(Refusal, match=message):
        change(contract, start, **how)
    assert contract.versions.count() == 1


def test_a_smaller_discount_needs_notice_like_any_price():
    contract = on_starter("ampere", options={"gas": True})
    bill(contract, "2025-06-08", 260)
    parts = {"components": {"gas": {"off": "0.1"}}}
    with pytest.raises(Refusal, match="earliest possible start"):
        for_contract(contract, "2025-06-15", "2025-06-09", parts)
    announce(for_contract(contract, "2025-07-08", "2025-06-09", parts), "2025-06-09")
    assert "変更前 0.5%引き　変更後 0.1%引き" in told(Kind.PRICE_CHANGE)
    bills = [bill(contract, read_on, 260) for read_on in ("2025-07-08", "2025-08-08")]
    assert [each.lines.get(kind="discount").sen for each in bills] == [-4803, -960]  # of 9,607.25


@pytest.mark.parametrize(
    ("since", "fee"),
    [
        ("2025-05-08", 1100),
        ("2023-08-08", 1100),  # its last two months begin on 8 June
        ("2023-08-07", 0),
        ("2023-06-08", 0),  # the term's last day
        ("2023-06-07", 1100),  # the first day of the next
    ],
)
def test_a_flat_leaving_fee_has_tax_inside_and_is_free_in_a_terms_last_months(since, fee):
    contract = on_starter("loyalty", options={"two-year": day(since)})
    take_notice(
        contract=contract, received_on=day("2025-06-01"), last_day=day("2025-06-07"), **on("2025-06-01")
    )
    final = bill(contract, "2025-06-08", 100)
    assert (final.amount, final.total) == (4293, 4293 + fee)  # 935.25 + 100 × (29.80 − 0.20) + 398
    assert final.tax + final.extras_tax == (4293 + fee) * 10 // 110


def test_a_leaving_fee_follows_a_notice_that_is_recorded_after_the_last_bill():
    contract = on_starter("loyalty", options={"two-year": True})
    bill(contract, "2025-06-08", 100)
    take_notice(
        contract=contract, received_on=day("2025-06-01"), last_day=day("2025-06-07"), **on("2025-06-12")
    )
    cycle("2025-06-12")
    assert items(contract, "leaving_fee") == [1100]
    assert (contract.invoices.latest("pk").total, contract.invoices.latest("pk").extras_tax) == (1100, 100)


def test_leaving_over_a_price_rise_costs_nothing():
    contract = on_starter("loyalty", options={"two-year": True})
    announce(
        for_contract(contract, "2025-06-08", "2025-05-10", {"components": {"first-term": {"off": "0.1"}}}),
        "2025-05-10",
    )
    opt_out(contract=contract, received_on=day("2025-05-20"), last_day=day("2025-06-07"), **on("2025-05-20"))
    assert bill(contract, "2025-06-08", 100).total == 4293


def test_a_customer_cannot_shed_a_running_term_and_is_told_of_its_fee():
    contract = accept(apply(**STARTER, plan="loyalty", options={"two-year": True}))
    assert "24か月の期間中に解約されるときは1,100円を申し受けます" in told(Kind.AFTER_CONTRACT)
    with pytest.raises(Refusal, match="changed from 2027-03-09"):
        change(contract, "2025-06-08", decided_by="customer", two_year=False)
    other = {"plan": "ampere", "size": Decimal(30), "price_sheet": None, "asked_on": day("2025-05-10")}
    with pytest.raises(Refusal, match="a term that still runs"):
        change_subscription(contract=contract, start_date=day("2025-06-08"), **other, **on("2025-05-10"))
    change(contract, "2025-06-08", two_year=False)
    assert contract.versions.last().options == {}


def test_a_discount_for_debit_follows_how_the_contract_pays():
    index(
        SeriesValue,
        name="fuel-block",
        bill_month="2025-06",
        retailer=on_starter("flat", None, 9).customer.retailer,
        unit=0,
    )
    ways = [
        on_starter("first-block", None, 1),
        on_starter("first-block", None, 2, payment=PaymentMethod.DEBIT, bank_account=ACCOUNT),
    ]
    assert [bill(each, "2025-06-08", 10).amount for each in ways] == [581, 526]  # 522.58 + 15 × 3.98


@pytest.mark.both_databases
def test_a_missing_series_value_holds_the_bill_and_an_areas_own_value_corrects_it():
    contract = on_starter("first-block", None)
    read(contract, "2025-06-08", 115)
    cycle("2025-06-08")
    assert held(contract) == "The value of the series “fuel-block” for 2025-06 is missing."
    assert "No installed terms have the series “fule”" in str(
        load("series", "series,bill_month,unit\nfule,2025-06,1").problems[0]
    )
    assert not load("series", "系列,請求月,単価\n最低料金分の燃料費調整単価,2025年6月,▲20.65").problems
    cycle("2025-06-09")
    assert amounts(contract) == [2979]  # 522.58 + 2,021 − 20.65, and 457 of surcharge
    assert not load(
        "series", "series,bill_month,unit,area\nfuel,2025-06,1,東京\nfuel,2025-06,9,関西"
    ).problems
    assert items(contract, "correction") == [100]


def test_options_are_imported_by_id_or_by_name():
    def book(plan, options, serial):
        header = "supply_point,customer_number,name,terms,plan,reading_day,first_day,size,options\n"
        parties = f"{made_up_number(Area.TOKYO, serial)},{serial},見本"
        return load("contracts", f'{header}{parties},starter-lv,{plan},8,2025-05-08,30A,"{options}"')

    rows = [
        ("ampere", "ガスセット"),
        ("tiered-day", "ｈｅａｔｅｒ＝４kW；"),
        ("loyalty", "two-year=2024/4/1"),
    ]
    assert not any(
        book(*row, serial).problems for _again in range(2) for serial, row in enumerate(rows, start=1)
    )
    stored = [row.versions.get().options for row in Contract.objects.order_by("pk")]
    assert stored == [{"gas": "true"}, {"heater": "4"}, {"two-year": "2024-04-01"}]
    assert "options: This plan has no option “heater”" in str(book("ampere", "gas;heater=4", 4).problems[0])
    assert "is no option" in str(book("ampere", "heater=", 4).problems[0])


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ('customers = "businesses"', "is for businesses"),
        ('areas = "kansai"', "not offered in the Tokyo area"),
        ("closed = true", "no new contracts"),
    ],
)
def test_a_plan_says_whom_it_is_for(rule, message):
    install(f'like = "flat"\n{rule}')
    with pytest.raises(Refusal, match=message):
        apply(terms="mine", plan="home")
    assert not Application.objects.exists()
    if "areas" not in rule:  # a book says nothing of its customers, and may hold closed plans
        assert reachable(terms="mine", plan="home").versions.get().size is None


def test_a_household_cannot_take_the_plan_for_motors_by_itself():
    contract, power = reachable(), {"plan": "power", "size": Decimal(4)}
    with pytest.raises(Refusal, match="Motors and lighting have separate contracts"):
        change_subscription(
            contract=contract,
            start_date=day("2025-06-08"),
            price_sheet=None,
            asked_on=day("2025-05-10"),
            **power,
            **on("2025-05-10"),
        )
    with pytest.raises(Refusal, match="is for motors"):
        apply(serial=2, sale={"channel": Application.Channel.WEB}, **power)
    assert (
        apply(serial=2, sale={"channel": Application.Channel.WEB, "for_business": True}, **power).plan
        == "power"
    )


def test_the_disclosure_tells_the_days_and_the_rate_that_the_rules_have():
    rules = """
        [late_payment]
        percent = 12
        [stops.arrears]
        article = "第30条"
        warning_days = 10
        [resumption]
        article = "第31条"
        [disclosure]
        other_costs.text = "年10%の延滞利息がかかります。振込手数料はご負担ください。"
        exit_costs.text = "解約金はありません。ただし、工事費はご負担ください。"
        stops = { article = "第30条", text = "5日前までに予告して供給を止めます。再開は無料です。" }
    """
    install('like = "loyalty"', rules)
    apply(terms="mine", plan="home", options={"two-year": True})
    document = told(Kind.BEFORE_CONTRACT)
    said = (
        "未払いの場合は、10日前までに予告して供給を止める",
        "再開は無料です",
        "年12%",
        "振込手数料は",
        "\n工事費はご負担ください",
    )
    assert [words for words in said if words not in document] == []
    assert [
        words for words in ("。5日前", "\n5日前", "年10%", "解約金はありません") if words in document
    ] == []
