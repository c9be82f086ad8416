"""Unit prices follow a new rate of consumption tax."""

from decimal import Decimal

import pytest

from billing.recomputing import differences
from contracts.grid import Area
from contracts.models import TermsEdition
from contracts.operations.terms import add_terms
from contracts.refusals import Refusal
from notices.outbox import particulars
from tests.helpers.money import bill, neutral_indices
from tests.helpers.operations import UNDER, day, on, reachable, register

pytestmark = pytest.mark.usefixtures("sound_books")


def _raise_to_12(slug, month, today="2025-05-20"):
    source = TermsEdition.objects.get(slug=slug).source
    source = source.replace(
        "percent = 10 }]", f'percent = 10 }}, {{ from_bill_month = "{month}", percent = 12 }}]'
    )
    add_terms(content=source.encode(), file_name="new.toml", **on(today))


def _amounts(invoice):
    return [line.amount for line in invoice.lines.filter(kind__in=("basic", "energy"))]


def test_printed_prices_follow_a_rate_that_is_added_to_an_edition_in_use():
    neutral_indices()
    contract = reachable()
    with pytest.raises(Refusal, match="is in use"):
        _raise_to_12("renewable-trade-lv", "2025-06")
    _raise_to_12("renewable-trade-lv", "2025-07")
    june, july = bill(contract, "2025-06-08"), bill(contract, "2025-07-08")
    assert _amounts(june) == [1373, 2480]
    # 1,373 × 112 / 110 = 1,397.96; 24.80 × 112 / 110 = 25.25
    assert (_amounts(july), july.tax_percent) == ([Decimal("1397.96"), 2525], 12)
    assert "第15条(4)" in july.lines.get(kind="basic").article


def test_agreed_prices_follow_it_too_and_documents_quote_them_so():
    neutral_indices(area=Area.CHUGOKU)
    contract = reachable(**UNDER["iwami-hv"])
    _raise_to_12("iwami-hv", "2025-07")
    _may, june, july = (bill(contract, f"2025-{month:02}-01") for month in (6, 7, 8))
    assert _amounts(june) == [100_000, 2000]
    # 100 kW × (1,000 × 112 / 110 = 1,018.18); 100 kWh × (20 × 112 / 110 = 20.36)
    assert _amounts(july) == [101_818, 2036]
    assert "第2条(2)" in july.lines.get(kind="basic").article
    assert differences(july) == []
    assert particulars(contract, day("2025-08-01")).prices_on(day("2025-08-01")).basic == Decimal("1018.18")


def test_a_book_that_is_imported_after_the_change_has_prices_that_hold_the_new_rate():
    neutral_indices(area=Area.CHUGOKU)
    _raise_to_12("iwami-hv", "2025-07")
    from_book = register(2, entry={"billed_until": day("2025-07-31")}, **UNDER["iwami-hv"])
    assert _amounts(bill(from_book, "2025-09-01")) == [100_000, 2000]
