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
from contracts.terms.components.base import with_figures
from contracts.terms.lifecycle import OptOutAnyTime, OptOutBefore
from contracts.terms.prices import ALL_DAY, ALTERNATIVES, STANDBY_PRICES, Prices
from contracts.terms.schema import Terms
from contracts.terms.values import Location, describe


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
    The part `components` gives, by id, the keys that change; in a list, the items by position from "0".
    """
    values = {name: value for name, value in old.stored().items() if ALTERNATIVES.get(name) not in parts}
    for name, value in parts.items():
        if name == "components":
            values[name] = _changed_components(old, value)
            continue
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


def _changed_components(old: Prices, changes: Any) -> dict[str, Any]:
    stored = dict(old.stored().get("components", []))
    if unknown := [key for key in changes if key not in stored] if isinstance(changes, dict) else [changes]:
        values = {"name": unknown[0], "known": ", ".join(stored) or "―"}
        raise Refusal(_("“%(name)s” is not defined. There are: %(known)s.") % values, field="prices")
    return {key: _changed(value, changes[key]) if key in changes else value for key, value in stored.items()}


def _changed(old: Any, new: Any) -> Any:
    if not isinstance(new, dict):
        return new
    new = {str(key): value for key, value in new.items()}
    if isinstance(old, list) and new.keys() <= set(map(str, range(len(old)))):
        return [_changed(item, new[str(at)]) if str(at) in new else item for at, item in enumerate(old)]
    old = old if isinstance(old, dict) else {}
    return old | {key: _changed(old.get(key), value) for key, value in new.items()}


def changes_only_energy(old: Prices | None, parts: dict[str, Any]) -> bool:
    """Whether these parts change nothing but the price of energy."""
    components = parts.get("components", {})
    return parts.keys() <= {"energy", "tiers", "components"} and all(
        old and key in old.components and old.components[key].PRICES_ENERGY for key in components
    )


def lowers_any(old: Prices, new: Prices) -> bool:
    """Whether any customer could pay less. Prices of another shape cannot be compared, so they may."""
    before, after = old.figures(), new.figures()
    if before.keys() != after.keys() or _shape(old) != _shape(new):
        return True
    own = [(getattr(old, name) or 0, getattr(new, name) or 0) for name in ("backup", *STANDBY_PRICES)]
    own += [
        (-each.value, -after[at].value) if each.lowers else (each.value, after[at].value)
        for at, each in before.items()
    ]
    return any(later < earlier for earlier, later in own)


def _shape(prices: Prices) -> object:
    """All that is no figure: limits, conditions and the calendar."""
    blank: dict[str, dict[Location, Decimal]] = {key: {} for key in prices.parts}
    for key, *path in prices.figures():
        blank[str(key)][tuple(path)] = Decimal(1)
    return prices.calendar, {key: with_figures(part, blank[key]) for key, part in prices.parts.items()}
