"""Adjustments that the terms promise to publish or announce."""

import pytest

from billing.models import PostedAdjustment, ProcurementCost
from notices.models import Kind, Notice
from tests.helpers.admin import page
from tests.helpers.money import bill, neutral_indices
from tests.helpers.operations import UNDER, cycles, on, reachable, spot, told
from tests.helpers.portal import visitor, words
from workflows.prices.published_figures import record_figure

pytestmark = pytest.mark.usefixtures("rehearsal")


def test_a_quarters_unit_is_published_once_its_prices_are_in_and_again_when_they_are_revised(today_is):
    reachable()
    today_is("2025-07-10")
    spot("2025-04", "20.00")
    cycles("2025-07-10", "2025-07-11")
    # April to June prices October to December: (20.00 − 17.00) × 1.1
    shown = words(visitor().get("/adjustments/"))
    assert ["3.30 yen/kWh" in shown, "October 2025" in shown, "第6条(2)ロ" in shown] == [True] * 3
    spot("2025-04", "7.00")
    cycles("2025-07-12", "2025-07-12")
    assert "-1.10 yen/kWh" in words(visitor().get("/adjustments/"))  # (7.00 − 8.00) × 1.1
    assert [str(row.posted_on) for row in PostedAdjustment.objects.all()] == ["2025-07-10", "2025-07-12"]


def test_staff_are_warned_three_days_before_a_unit_is_due_and_cannot_be_published(staff, today_is):
    reachable()
    spot("2025-01", "10.00")
    cycles("2025-07-01", "2025-07-01")
    warning = "The adjustment from 2025-10 must be published by"  # 1 September
    today_is("2025-08-28")
    assert warning not in page(staff, "/admin/")
    today_is("2025-08-29")
    assert warning in page(staff, "/admin/")
    spot("2025-04", "10.00")
    cycles("2025-08-29", "2025-08-29")
    assert "must be published" not in page(staff, "/admin/")


def test_a_new_procurement_band_is_announced_and_a_new_cost_is_not(retailer):
    neutral_indices(months=5)  # to February 2025's window, with the band 10 to 14
    contract = reachable(**UNDER["furunavi-hv"])
    reachable(2)
    bill(contract, "2025-06-01")
    for window, cost, high in (
        ("2025-03", 13, 14),
        ("2025-04", 13, 15),
        ("2025-04", 12, 15),
        ("2025-05", 9, 15),
    ):
        entry = ProcurementCost(retailer=retailer, window=window, cost=cost, low=10, high=high)
        record_figure(entry=entry, **on("2025-08-10"))
    notice = Notice.objects.get(kind=Kind.PROCUREMENT_BAND)
    assert (notice.contract, notice.article) == (contract, "第13条第3項(3)")
    said = told(Kind.PROCUREMENT_BAND)
    assert "2025年9月分" in said  # April to June prices September
    assert "これまでの基準単価：最低値 10.00円/kWh、最高値 14.00円/kWh" in said
    assert "新しい基準単価：最低値 10.00円/kWh、最高値 15.00円/kWh" in said
