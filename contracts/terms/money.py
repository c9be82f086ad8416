"""The kinds of rule by which a terms file sets late charges, stops, deposits and settlements."""

from decimal import Decimal
from typing import Annotated, Literal

from pydantic import Field, StrictInt

from contracts.grid import Voltage
from contracts.terms.lifecycle import Months, Overdue
from contracts.terms.values import Article, Cited, Count, Factor, Section
from contracts.ways import PaymentMethod

Yen = Annotated[StrictInt, Field(ge=0, lt=10**7)]


class LatePayment(Cited):
    percent: Annotated[Decimal, Field(ge=0, le=100, decimal_places=2)]
    base: Literal["net", "whole", "without_surcharge"]
    year_days: Annotated[Decimal, Field(ge=360, le=366, decimal_places=2)] = Decimal(365)
    counts_day_of_payment: bool = True
    grace_days: Count = 0  # paid within these, nothing is due; paid later, every day counts
    fee: Yen = 0  # with tax, once for each late bill
    agreed_date_moves_start: bool = False
    other_debts: bool = False  # works, fees and penalties bear it too


class Paying(Cited):
    ways: Annotated[tuple[PaymentMethod, ...], Field(min_length=1)]  # the usual one first


class Assignment(Cited):
    needs_notice: bool = False


class Certificate(Cited):
    yen: Yen


class SmallBills(Cited):
    below: Yen
    first_period_article: Article | None = None


class Disputes(Cited):
    days: Count  # from the invoice's delivery
    answer_days: Count


class Collection(Section):
    assignment: Assignment | None = None
    certificate: Certificate | None = None
    small_bills: SmallBills | None = None
    disputes: Disputes | None = None
    correction_article: Article | None = None
    compensation_article: Article | None = None  # the grid company's compensation is passed on
    sharing_article: Article | None = (
        None  # debts that are a ground for ending may be told to other retailers
    )


class StopCause(Cited):
    warning_days: Count | None = None  # from delivery; none where no warning is needed
    overdue: Overdue = Overdue()


StopName = Literal[
    "arrears", "urgent_danger", "damage", "connection", "danger", "misuse", "access", "equipment", "breach"
]


class Resumption(Cited):
    all_debts: bool = False  # nothing at all may be overdue


class Deposit(Cited):
    months: Annotated[StrictInt, Field(ge=1, le=12)]  # of the expected bill
    at_signing: bool = False
    other_debts: bool = False  # any late debt is a ground for it, and not only a bill
    refund_months: Months = 0
    refund_days: Count = 0
    hold_years: Annotated[StrictInt, Field(ge=1, le=10)] | None = None
    early_set_off: bool = False


class EarlyTermination(Cited):
    breach_article: Article | None = None  # it is also due when the retailer ends the contract for a breach
    voltages: tuple[Voltage, ...] = ()  # none: all of the terms'

    def covers(self, voltage: Voltage) -> bool:
        """Never low voltage, since such a fee is void for consumers (消費者契約法 9条)."""
        return voltage != Voltage.LOW and voltage in (self.voltages or [voltage])


class TemporaryUse(Cited):
    percent: Annotated[StrictInt, Field(ge=1, le=100)]
    with_adjustments: bool = False
    old_site_exempt: bool = False
    measured_changes_exempt: bool = False


class AtCost(Cited):
    handling_fee: bool = False
    waived_after_disaster: bool = False
    in_advance: bool = False  # invoiced at once, not with the next bill
    cancelled_article: Article | None = None  # it is also due when the contract is cancelled before supply


class Theft(Cited):
    factor: Factor = Decimal(1)  # on the amount evaded; 1 passes on the grid company's claim
    unknown_period_months: Months | None = None


class Settlement(Section):
    early_termination: EarlyTermination | None = None
    temporary_use: TemporaryUse | None = None
    works: AtCost | None = None
    grid_settlement: AtCost | None = None
    damage: AtCost | None = None
    theft: Theft | None = None
