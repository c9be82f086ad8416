"""The days that an announcement of new prices or new terms must keep, and the prices that it makes."""

from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from enum import StrEnum
from itertools import count
from typing import Any

from django.utils.translation import gettext as _
from pydantic import ValidationError

from contracts.calendar import ONE_DAY, months_after
from contracts.refusals import Refusal
from contracts.terms.lifecycle import OptOutAnyTime, OptOutBefore
from contracts.terms.prices import ALL_DAY, MARKET_PRICES, STANDBY_PRICES, Prices
from contracts.terms.schema import Terms
from contracts.terms.values import describe

_ALTERNATIVES = {"basic": "basic_by_size", "basic_by_size": "basic", "tiers": "energy", "energy": "tiers"}


class Basis(StrEnum):
    PRICES = "prices"
    INCUMBENT = "incumbent"
    REVISION = "revision"  # of the terms, with the prices left as they are


class Right(StrEnum):
    """What a customer who disagrees may do."""

    NONE = "none"
    OPT_OUT = "opt_out"
    LEAVE = "leave"  # on a day of their choice, at any time
    OBJECT = "object"


@dataclass(frozen=True)
class Window:
    right: Right
    deliver_by: date
    answer_by: date
    article: str


def window_for(terms: Terms, basis: Basis, start: date) -> Window:
    rule, eve = terms.new_prices, start - ONE_DAY
    lead = timedelta(days=rule.notice_days)
    if basis == Basis.INCUMBENT:
        if rule.incumbent_article is None:
            raise Refusal(
                _("These terms do not let prices follow the incumbent's."),
                field="basis",
                article=rule.article,
            )
        return Window(Right.NONE, eve, eve, rule.incumbent_article)
    if basis == Basis.REVISION:
        return Window(Right(terms.revision.answer), eve - lead, eve, terms.revision.article)
    match rule.opt_out:
        case OptOutBefore(months=months, days=days, article=article):
            answer_by = min(eve, months_after(start, -months) - timedelta(days=days))
            return Window(Right.OPT_OUT, answer_by - lead, answer_by, article)
        case OptOutAnyTime(article=article):
            return Window(Right.LEAVE, eve - lead, eve, article)
    return Window(Right.NONE, eve - lead, eve, rule.article)


def earliest_start(terms: Terms, basis: Basis, delivered: date) -> date:
    """The earliest start of a change whose notice is delivered on that day.

    It is searched for, because short months make the deadline jump.
    """
    days = (delivered + timedelta(days=offset) for offset in count())
    return next(day for day in days if window_for(terms, basis, day).deliver_by >= delivered)


def check_in_time(terms: Terms, basis: Basis, start: date, today: date) -> None:
    window = window_for(terms, basis, start)
    if today > window.deliver_by:
        raise Refusal(
            _("The notice had to be delivered by %(by)s. The earliest possible start is %(day)s.")
            % {"by": window.deliver_by, "day": earliest_start(terms, basis, today)},
            field="start_date",
            article=window.article,
        )


def changed_prices(old: Prices, parts: dict[str, Any]) -> Prices:
    """The old prices with these parts changed.

    A part replaces its alternative. Prices for some of the bands or sizes leave the others as they are.
    """
    values = {name: value for name, value in old.stored().items() if _ALTERNATIVES.get(name) not in parts}
    for name, value in parts.items():
        if name == "energy" and not isinstance(value, dict):
            value = {ALL_DAY: value}
        if isinstance(value, dict):
            value = {str(key): price for key, price in value.items()}
            if name == "basic_by_size" or value.keys() <= values.get(name, {}).keys():
                value = values.get(name, {}) | value
        values[name] = value
    try:
        return Prices.model_validate(values)
    except ValidationError as error:
        raise Refusal(" ".join(describe(error)), field="prices") from None


def lowers_any(old: Prices, new: Prices) -> bool:
    """Whether any customer could pay less. Prices of another shape cannot be compared, so they may."""

    def listed(prices: Prices) -> dict[object, Decimal]:
        tiers = {("tier", tier.up_to): tier.price for tier in prices.tiers}
        fixed = {
            **{
                name: getattr(prices, name) or Decimal(0)
                for name in ("basic", "backup", *STANDBY_PRICES, *MARKET_PRICES)
            },
            "off": -prices.discount,
        }
        return dict[object, Decimal](
            [*prices.basic_by_size.items(), *prices.energy.items(), *tiers.items(), *fixed.items()]
        )

    before, after = listed(old), listed(new)
    return (
        before.keys() != after.keys()
        or new.included_kwh > old.included_kwh
        or any(after[key] < before[key] for key in before)
    )
