"""The pure function that says how a contract ends."""

from datetime import date
from itertools import permutations

import pytest

from contracts.terms.endings import Fact, Side, conclude


def fact(side, received, last, **flags):
    """Days are of November 2025; 31 and up run on into December."""
    received_on, last_day = (date.fromordinal(date(2025, 10, 31).toordinal() + n) for n in (received, last))
    return {"side": side, "received_on": received_on, "last_day": last_day, **flags}


NOTICE, LATER_NOTICE = fact(Side.LEAVING, 1, 30), fact(Side.LEAVING, 2, 45)
REPORT, OTHER_REPORT = (fact(Side.LEAVING, 10, last, is_report=True) for last in (30, 25))
OPT_OUT, AGREED = fact(Side.OPTING_OUT, 12, 39), fact(Side.FREE, 3, 30)
TERMINATED, BASELESS = fact(Side.CAUSE, 5, 20), fact(Side.CAUSE, 5, 20, is_baseless=True)
WAIT = fact(Side.LEAVING, 1, 33, postpones=True)


@pytest.mark.parametrize(
    ("facts", "last_day", "ground", "notice_on", "asks_the_grid"),
    [
        ([LATER_NOTICE, NOTICE], "11-30", NOTICE, "11-01", True),
        ([LATER_NOTICE, REPORT], "11-30", REPORT, "11-02", False),
        ([OPT_OUT, REPORT, NOTICE], "11-30", OPT_OUT, "11-12", False),
        ([AGREED, REPORT], "11-30", AGREED, "11-03", False),
        ([AGREED, OTHER_REPORT], "11-25", OTHER_REPORT, "11-10", False),
        ([TERMINATED, NOTICE], "11-20", TERMINATED, "11-05", True),
        ([TERMINATED, REPORT], "11-30", TERMINATED, "11-05", False),
        ([BASELESS, REPORT], "11-30", REPORT, "11-10", False),
        ([BASELESS, NOTICE], "11-20", BASELESS, "11-05", False),
        ([NOTICE, WAIT], "12-03", NOTICE, "11-01", True),
        ([NOTICE, WAIT, REPORT], "11-30", REPORT, "11-01", False),
        ([REPORT, OTHER_REPORT, LATER_NOTICE], "12-15", LATER_NOTICE, "11-02", False),
        # It came after the site had gone.
        ([fact(Side.OPTING_OUT, 32, 39), REPORT], "11-30", REPORT, "11-10", False),
    ],
)
def test_every_order_of_the_same_endings_comes_to_the_same(facts, last_day, ground, notice_on, asks_the_grid):
    for order in permutations(facts):
        outcome = conclude(Fact(id=pk, **each) for pk, each in enumerate(order))
        assert (f"{outcome.last_day:%m-%d}", f"{outcome.notice_on:%m-%d}") == (last_day, notice_on)
        assert (order[outcome.ground.id], outcome.asks_to_end_supply) == (ground, asks_the_grid)


def test_no_day_and_no_fee_rests_on_reports_that_disagree():
    reports = [Fact(id=1, **REPORT), Fact(id=2, **OTHER_REPORT)]
    assert (conclude(reports).last_day, len(conclude(reports).disputed_days)) == (None, 2)
    assert not conclude([*reports, Fact(id=3, **NOTICE)]).may_bear_fees
