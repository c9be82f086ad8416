"""The home page, plans compared, a manager's month, and word of a payment."""

import csv
from decimal import Decimal
from io import BytesIO
from zipfile import ZipFile

import pytest
from pypdf import PdfReader

from contracts.operations.setup import offer_example_plans
from contracts.refusals import Refusal
from notices.models import Kind, StaffTask
from office.links import operation_url
from tests.helpers.admin import do, page
from tests.helpers.built_once import built_once
from tests.helpers.money import bill, neutral_indices, pay
from tests.helpers.operations import announce, cycles, for_contract, fresh, on, open_tasks, reachable, told
from tests.helpers.portal import act, customer, errors, propose, words
from workflows.arrears.stops import order_stop, warn_of_stop
from workflows.succession import change_name

pytestmark = pytest.mark.usefixtures("sound_books")


@built_once
def two_sites():
    """40 A each. 1,373 yen, 24.80 yen a kWh up to 120, and a surcharge of 3.98."""
    neutral_indices(months=8)
    first = reachable()
    second = reachable(2, site={"address": "東京都見本町2"})
    for read_on, uses in (("2025-06-08", (100, 50)), ("2025-07-08", (110, 40))):
        for contract, kwh in zip((first, second), uses, strict=True):
            bill(contract, read_on, kwh)
    return first, second


@pytest.fixture
def sites(today_is):
    found = two_sites()
    today_is("2025-07-10")
    return found


def test_the_home_page_has_the_latest_bill_against_last_month(sites):
    shown = words(customer(sites[0]).get("/my/"))
    assert "Bill for July 2025 4,538 yen" in shown  # 1,373 + 2,728 + 437
    assert "110 kWh Against last month +10% (100 kWh)" in shown


def test_each_customer_number_has_its_own_share(sites):
    shown = words(customer(*sites).get("/my/"))
    # 4,251 + 4,538; and 2,812 + 2,524
    assert all(each in shown for each in ("14,125 yen", "C1 見本 1郎 8,789 yen", "C2 見本 2郎 5,336 yen"))


def test_an_overdue_bill_says_how_to_pay(sites):
    shown = words(customer(sites[0]).get(f"/my/invoices/{sites[0].invoices.earliest('pk').pk}/"))
    assert all(each in shown for each in ("Unpaid", "1234567", "Tell us that you have paid", "more time"))


def test_plans_are_compared_on_the_customers_own_bills(sites, retailer):
    offer_example_plans(retailer)
    shown = words(customer(sites[0]).get(f"/my/contracts/{sites[0].pk}/plans/"))
    # 4 kVA × 343 = 1,372 in place of 1,373, twice. A plan for motors is no choice.
    assert "Lighting C 4 kVA Cheapest Change to this plan 8,787 yen −2 yen" in shown
    assert ("My present plan 8,789 yen" in shown, "Low-voltage power" in shown) == (True, False)


def test_looking_at_a_change_is_not_leaving(sites):
    announce(for_contract(sites[0], "2025-10-01", "2025-07-10"), "2025-07-10")
    client, url = customer(sites[0]), f"/my/contracts/{sites[0].pk}/change/"
    assert f'href="{url}"' in client.get("/my/").content.decode()
    assert words(client.get(url)).startswith("A change to your prices or terms")


def test_a_managers_month(sites):
    client = customer(*sites)
    act(client, sites[1], "name", name="=倉庫")
    assert list(errors(propose(client, sites[0], "name", name="=倉庫")[1])) == ["name"]
    assert "=倉庫 40 −20% ― ― 63.10 yen 2,524 yen In all 150 7,062 yen" in words(client.get("/my/sites/"))
    archive = ZipFile(BytesIO(b"".join(client.get("/my/invoices.zip?month=2025-06").streaming_content)))
    assert archive.namelist() == ["EX-00000001.pdf", "EX-00000002_倉庫.pdf"]
    assert "2,812円" in PdfReader(archive.open("EX-00000002_倉庫.pdf")).pages[0].extract_text()
    assert client.get("/my/invoices.zip?month=2020-01").status_code == 404
    content = b"".join(client.get("/my/invoice-lines.csv?month=2025-07").streaming_content)
    rows = list(csv.DictReader(content.decode("utf-8-sig").splitlines()))
    assert sum(Decimal(row["amount with tax"] or 0) for row in rows) == 7062
    totals = [
        (row["site's name"], row["invoice's total"], row["tax included"])
        for row in rows
        if row["item"] == "total"
    ]
    assert totals == [("", "4538", "412"), ("'=倉庫", "2524", "229")]


def test_a_sites_name_does_not_pass_to_its_next_holder(sites):
    act(customer(sites[0]), sites[0], "name", name="隠れ家")
    change_name(contract=sites[0], person={"name": "後継 次郎"}, **on("2025-07-10"))
    assert "隠れ家" not in words(customer(fresh(sites[0])).get("/my/"))


def test_a_receipt_has_its_period_site_and_tax(sites):
    pay(sites[1], "2025-07-10")
    content = customer(sites[1]).get(f"/my/invoices/{sites[1].invoices.earliest('pk').pk}/receipt/").content
    text = PdfReader(BytesIO(content)).pages[0].extract_text().replace(" ", "")
    assert all(
        each in text for each in ("2025年5月8日〜2025年6月7日", "東京都見本町2", "（10%）255円", "2,812円")
    )


@pytest.mark.parametrize(
    ("name", "values", "wrong"),
    [
        (
            "paid",
            {"paid_on": "2025-08-14", "yen": "４，２５１円", "how": "振込 ミホン"},
            {"paid_on": "2025-08-16"},
        ),
        ("more-time", {"pay_on": "2025-08-31"}, {"pay_on": "2025-08-15"}),
    ],
)
def test_word_from_a_warned_customer_keeps_a_stop_from_one_persons_hands(
    sites, as_role, today_is, name, values, wrong
):
    home = sites[0]
    warn_of_stop(contract=home, **on("2025-08-10"))
    cycles("2025-08-10", "2025-08-10")
    today_is("2025-08-15")
    client = customer(home)
    assert list(errors(propose(client, home.customer, name, **values | wrong)[1])) == list(wrong)
    act(client, home.customer, name, **values)
    assert name.replace("-", "_") in open_tasks()
    assert "earlier message" in words(client.get(f"/my/customers/{home.customer_id}/do/{name}/"))
    with pytest.raises(Refusal, match="The customer"):
        order_stop(contract=home, **on("2025-08-15"))
    assert "We have your message of Aug. 15" in words(client.get("/my/"))
    task, staff = StaffTask.objects.get(kind=name.replace("-", "_")), as_role("collections")
    assert "2025" in page(staff, operation_url(task, "done")).partition("waits for an answer")[2]
    do(staff, task, "done")
    assert fresh(task).done_on is None
    do(staff, task, "done", note="入金がありません。")
    assert "入金がありません。" in told(Kind.ANSWER)
    with pytest.raises(Refusal, match="may not have reached"):
        order_stop(contract=home, **on("2025-08-19"))
    order_stop(contract=home, **on("2025-08-20"))
    assert fresh(home).state == "suspended"
