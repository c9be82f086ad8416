import io
import re

import pytest
from django.core.exceptions import ValidationError
from pypdf import PdfReader

from contracts.identifiers import validate_invoice_registration
from contracts.models import Agent
from contracts.operations.parties import change_customer_details
from contracts.operations.setup import save_company
from notices.invoice import invoice_pdf
from tests.helpers.operations import NOW, cycle, read, register, spot


def issue(name="髙﨑 𠮷子", **changes):
    spot("2024-10", 12)
    contract = register(person={"name": name, "address": "東京都見本区1-2"}, **changes)
    read(contract, "2025-06-08", 292)
    cycle("2025-06-09")
    return contract.invoices.get()


def text_of(invoice):
    (page,) = PdfReader(io.BytesIO(invoice_pdf(invoice))).pages
    return re.sub(r"\s", "", page.extract_text())


def test_it_has_the_six_items_of_a_qualified_invoice_and_each_lines_working(retailer):
    text = text_of(issue())
    six = [
        "みほん電力株式会社登録番号T7123456789012",
        "2025年5月8日〜2025年6月7日",
        "電気料金",
        "10%対象合計（税込）10,911",
        "うち消費税等（10%）991",
        "髙﨑𠮷子様",
    ]
    more = ["EX-00000001", "2025年7月9日", "172kWh×31.40円5,400.80", "別表1(2)", "普通1234567", "A0000"]
    assert [item for item in six + more if item not in text] == []


def test_it_stays_the_same_when_either_party_changes(retailer):
    invoice = issue()
    before = invoice_pdf(invoice)
    retailer.legal_name = "改名電力株式会社"
    save_company(company=retailer, changed=["legal_name"], **NOW)
    change_customer_details(customer=invoice.customer, text={"name": "改姓 𠮷子"}, **NOW)
    spot("2025-01", 12)
    read(invoice.contract, "2025-07-08", 100)
    cycle("2025-07-09")
    first, second = invoice.contract.invoices.order_by("serial")
    assert invoice_pdf(first) == before
    assert "改名電力株式会社" in text_of(second)
    assert "改姓𠮷子様" in text_of(second)


def test_an_agent_issues_it_and_the_licensed_retailer_is_named(retailer):
    retailer.agent = Agent.objects.create(
        legal_name="取次株式会社",
        invoice_registration="T9000000000000",
        postal_code="1",
        address="a",
        phone="1",
    )
    save_company(company=retailer, changed=["agent"], **NOW)
    text = text_of(issue())
    assert "取次株式会社登録番号T9000000000000" in text
    assert "小売電気事業者：みほん電力株式会社（登録番号A0000）" in text


@pytest.mark.parametrize(
    ("name", "printed"),
    [('#panic("x") *a* $b$ \\', '#panic("x")*a*$b$\\様'), ("山田🙂商店株式会社", "山田〓商店株式会社御中")],
)
def test_a_name_is_printed_as_text(retailer, name, printed):
    assert printed in text_of(issue(name))


@pytest.mark.parametrize("number", ["T8123456789012", "7123456789012", "T712345678901"])
def test_a_wrong_registration_number_is_refused(number):
    with pytest.raises(ValidationError):
        validate_invoice_registration(number)
