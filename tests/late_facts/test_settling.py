"""The order in which money settles debts."""

from datetime import date

import pytest

from billing.rating.settling import Credit, Debt, DueDates, share_out


def june(number):
    return date(2025, 6, number)


def debt(pk, yen, invoiced, due, contract=1, **more):
    dates = DueDates(june(due), None if more.get("is_opening") else june(due))
    days = {"arose_on": june(invoiced), "payable_from": june(invoiced), "dates": dates}
    return Debt(id=pk, contract_id=contract, invoice_id=pk, yen=yen, **days, **more)


OPENING, OVERDUE, SOON, LAST, NOT_YET_INVOICED = 1, 2, 3, 4, 5
DEBTS = [
    debt(OPENING, 500, 1, 1, is_opening=True),
    debt(LAST, 70, 2, 30),
    debt(OVERDUE, 100, 3, 10),
    debt(SOON, 200, 4, 20),
    debt(NOT_YET_INVOICED, 40, 15, 16),
]


@pytest.mark.parametrize(
    ("yen", "asked_for", "settled"),
    [
        (70, [], {OVERDUE: 70}),
        (170, [], {OVERDUE: 100, LAST: 70}),
        (140, [], {OVERDUE: 100, OPENING: 40}),
        (650, [], {OVERDUE: 100, OPENING: 500, SOON: 50}),
        (900, [], {OVERDUE: 100, OPENING: 500, SOON: 200, LAST: 70, NOT_YET_INVOICED: 30}),
        (210, [SOON], {SOON: 200, OVERDUE: 10}),
    ],
)
def test_what_was_asked_then_what_is_due_then_an_equal_sum_then_the_opening_balance(yen, asked_for, settled):
    shares = share_out(DEBTS, [Credit(id=9, contract_id=1, yen=yen, day=june(10), asked_for=asked_for)], {})
    assert {pk: part for (pk, _credit), part in shares.items()} == settled


def test_of_two_sites_bills_that_fell_due_together_the_sum_tells_which_is_paid():
    debts = [debt(1, 100, 1, 10), debt(2, 70, 1, 10, contract=2)]
    assert share_out(debts, [Credit(id=9, contract_id=1, yen=70, day=june(10))], {}) == {(2, 9): 70}


def test_money_meets_the_due_dates_that_held_on_its_day():
    former = [(june(12), DueDates(june(5), june(5)))]
    debts = [debt(1, 100, 1, 30, former_dates=former), debt(2, 100, 2, 8)]
    credits = [Credit(id=n, contract_id=1, yen=30, day=june(n)) for n in (12, 11)]
    assert share_out(debts, credits, {}) == {(1, 11): 30, (2, 12): 30}


def test_a_successors_earlier_money_does_not_go_to_the_debts_that_they_took_over_later():
    debts = [debt(1, 100, 1, 2, contract=2), debt(2, 100, 3, 10)]
    credits = [Credit(id=n, contract_id=1, yen=100, day=june(n)) for n in (9, 25)]
    assert share_out(debts, credits, {2: june(20)}) == {(2, 9): 100, (1, 25): 100}
