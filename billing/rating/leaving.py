"""What leaving early, or lowering the contract kW early, costs."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from math import floor
from typing import Any, NamedTuple

from billing.rating.lines import Kind, Line
from billing.rating.parts import days_of
from contracts.calendar import ONE_DAY, Month, Period, year_from
from contracts.rounding import SEN, half_up, plain
from contracts.terms.money import TemporaryUse
from contracts.terms.prices import ALL_DAY, SUMMER, Prices
from contracts.terms.schema import Terms


@dataclass(frozen=True)
class Billed:
    period: Period
    kwh: int
    contract_kw: int
    lines: Sequence[Line]


class Size(NamedTuple):
    """A change of the contract kW, or the first one."""

    since: date
    kw: Decimal | None  # none: measured
    added_kw: int | None = None
    reduced_kw: int | None = None


# The kW of backup and of standby supply over time, by the kind of their basic line. None: exempt.
Services = Mapping[Kind, Sequence[Size]]
_SERVICE_OF = {Kind.BACKUP: Kind.BACKUP, Kind.STANDBY: Kind.STANDBY, Kind.STANDBY_ENERGY: Kind.STANDBY}


class Assessed(NamedTuple):
    yen: int
    working: dict[str, Any]


class _Layer(NamedTuple):
    """Some kW, from the day on which they were taken on."""

    since: date
    kw: Fraction


class _GivenUp(NamedTuple):
    """The kW that were held for less than a year: given up now, and by earlier lowerings, with their days."""

    sizes: Sequence[Size]
    now: list[_Layer]
    before: list[tuple[date, _Layer]]

    def shares(self, day: date, kw: Fraction) -> tuple[Fraction, Fraction]:
        """The shares of a day's kW that were given up before, and that are given up now."""
        before = sum(layer.kw for on, layer in self.before if layer.since <= day < on) / kw
        return before, min(Fraction(1), sum(layer.kw for layer in self.now if layer.since <= day) / kw)


def early_termination_fee(
    terms: Terms, prices: Prices, bills: Sequence[Billed], *, notice_on: date, left: Period
) -> Assessed:
    """The fee for leaving before the term ends, with its working.

    `left` runs from the day after the last day to the term's last day.
    """
    read = [bill for bill in bills if bill.period.end <= notice_on] or bills[:1]
    kwh, days, kw = (
        sum(bill.kwh for bill in read),
        sum(bill.period.days for bill in read),
        bills[-1].contract_kw,
    )
    parts = [(part.days, Month.of(part.start).days) for part in left.by_month()]
    months, basic, price = (
        sum(Fraction(*part) for part in parts),
        prices.unit_basic or Decimal(0),
        _mean_price(read)
        if prices.is_market or prices.calendar or not (prices.tiers or prices.energy)
        else _summer_price(terms, prices),
    )
    yen = floor(kw * Fraction(basic) * months + Fraction(kwh, days) * Fraction(price) * left.days)
    working = {
        "kw": kw,
        "basic": str(basic),
        "months": " + ".join(
            [f"{own}/{whole}" for own, whole in parts if own != whole]
            + [str(sum(own == whole for own, whole in parts))]
        ),
        "kwh": kwh,
        "days": days,
        "price": str(price),
        "days_left": left.days,
        "until": str(left.last_day),
    }
    return Assessed(yen, working)


def uplift_on_lowering(
    rule: TemporaryUse,
    sizes: Sequence[Size],
    bills: Sequence[Billed],
    *,
    day: date,
    site_since: date,
    services: Services | None = None,
) -> Assessed:
    """The charge for temporary use of the kW given up by the changes that start on `day`."""

    def given_up(own: Sequence[Size]) -> _GivenUp:
        young = _young_releases(rule, own, bills, site_since)
        return _GivenUp(
            own, [layer for on, layer in young if on == day], [row for row in young if row[0] < day]
        )

    others = {kind: given_up(own) for kind, own in (services or {}).items()}
    return _uplift(rule, bills, day, given_up(sizes), others, whole=False)


def uplift_on_leaving(
    rule: TemporaryUse,
    sizes: Sequence[Size],
    bills: Sequence[Billed],
    *,
    end: date,
    site_since: date,
    services: Services | None = None,
) -> Assessed:
    """The charge for temporary use that is due when a contract ends.

    `end` is the day after the last day. What an earlier lowering gave up was assessed then.
    """
    whole = _is_young(rule, sizes[0].since, sizes, site_since, end)

    def given_up(own: Sequence[Size]) -> _GivenUp:
        own = [size for size in own if size.since < end]
        standing = [] if whole else _stack(rule, own, bills)[0]
        young = [layer for layer in standing if _is_young(rule, layer.since, own, site_since, end)]
        return _GivenUp(own, young, _young_releases(rule, own, bills, site_since))

    others = {kind: given_up(own) for kind, own in (services or {}).items()}
    return _uplift(rule, bills, end, given_up(sizes), others, whole=whole)


def _is_young(rule: TemporaryUse, since: date, sizes: Sequence[Size], site_since: date, end: date) -> bool:
    if rule.old_site_exempt and since == sizes[0].since:
        since = min(since, site_since)
    return end < year_from(since).end


def _stack(
    rule: TemporaryUse, sizes: Sequence[Size], bills: Sequence[Billed]
) -> tuple[list[_Layer], list[tuple[date, _Layer]]]:
    """The increases that still stand, and what each lowering gave up: the newest kW first."""
    layers: list[_Layer] = []
    released: list[tuple[date, _Layer]] = []
    for before, size in pairwise(sizes):
        if before.kw is not None and size.kw is not None:
            change = Fraction(size.kw - before.kw)
        elif before.kw is not None and size.reduced_kw is None:
            # From here the kW is measured, and its first bill shows how much was given up.
            measured = _kw_on(size.since, sizes, bills)
            change = min(Fraction(0), measured - Fraction(before.kw)) if measured else Fraction(0)
        elif rule.measured_changes_exempt:
            continue
        elif size.reduced_kw is not None:
            change = min(Fraction(0), size.reduced_kw - _kw_on(size.since - ONE_DAY, sizes, bills))
        else:
            change = Fraction(size.added_kw or 0)
        if change > 0:
            layers.append(_Layer(size.since, change))
        while change < 0:
            top = layers.pop() if layers else _Layer(sizes[0].since, -change)
            taken = min(top.kw, -change)
            released.append((size.since, _Layer(top.since, taken)))
            layers += [_Layer(top.since, top.kw - taken)] if top.kw > taken else []
            change += taken
    return layers, released


def _young_releases(
    rule: TemporaryUse, sizes: Sequence[Size], bills: Sequence[Billed], site_since: date
) -> list[tuple[date, _Layer]]:
    released = _stack(rule, sizes, bills)[1]
    return [(on, layer) for on, layer in released if _is_young(rule, layer.since, sizes, site_since, on)]


def _kw_on(day: date, sizes: Sequence[Size], bills: Sequence[Billed]) -> Fraction:
    agreed = [size.kw for size in sizes if size.since <= day][-1]
    return Fraction(agreed or next((bill.contract_kw for bill in bills if day in bill.period), 0))


def _uplift(
    rule: TemporaryUse,
    bills: Sequence[Billed],
    end: date,
    regular: _GivenUp,
    services: Mapping[Kind, _GivenUp],
    *,
    whole: bool,
) -> Assessed:
    """A service's lines count for the larger of its own share and the contract kW's, and never twice."""

    def share(day: date, service: _GivenUp | None) -> Fraction:
        if day >= end:
            return Fraction(0)
        shares = [regular.shares(day, _kw_on(day, regular.sizes, bills) or Fraction(1))]
        if service and (kw := _kw_on(day, service.sizes, ())):
            shares.append(service.shares(day, kw))
        counted = max(before for before, _now in shares)
        return max(Fraction(0), (1 if whole else max(before + now for before, now in shares)) - counted)

    base = Fraction(0)
    for bill in bills:
        shares = {day: share(day, None) for day in bill.period}
        for line, days in _counted(rule, bill):
            service = services.get(_SERVICE_OF.get(line.kind, line.kind))
            total = sum(share(day, service) if service else shares[day] for day in days)
            base += Fraction(line.amount) * total / days.days
    layers = [layer for each in (regular, *services.values()) for layer in each.now]
    working = {
        "base": plain(Decimal(floor(base * 100)).scaleb(-2)),
        "percent": rule.percent,
        "first": str(min((layer.since for layer in layers), default=regular.sizes[0].since)),
        "last": str(end - ONE_DAY),
        "kw": None if whole else int(sum(layer.kw for layer in regular.now)),
        "with_adjustments": rule.with_adjustments,
        **{
            f"{kind}_kw": int(sum(layer.kw for layer in each.now))
            for kind, each in services.items()
            if each.now
        },
    }
    return Assessed(max(0, floor(base * rule.percent / 100)), working)


def _counted(rule: TemporaryUse, bill: Billed) -> Iterator[tuple[Line, Period]]:
    kinds = {
        Kind.BASIC,
        Kind.BACKUP,
        Kind.ENERGY,
        Kind.STANDBY,
        Kind.STANDBY_ENERGY,
        Kind.MINIMUM,
        *([Kind.ADJUSTMENT] if rule.with_adjustments else []),
    }
    for line in bill.lines:
        if line.kind in kinds:
            yield line, days_of(line, bill.period)


def _mean_price(bills: Sequence[Billed]) -> Decimal:
    """What was paid for a kWh, which stands in where the prices name no one price for summer."""
    yen = sum((line.amount for bill in bills for line in bill.lines if line.kind == Kind.ENERGY), Decimal(0))
    return half_up(yen, SEN, over=sum(bill.kwh for bill in bills) or 1)


def _summer_price(terms: Terms, prices: Prices) -> Decimal:
    """With time bands, that of summer's longest band."""
    if prices.is_time_of_use and terms.time_of_use:
        bands = [band for band in terms.time_of_use.bands[:-1] if band.season in (SUMMER, None)]
        longest = max(bands or terms.time_of_use.bands, key=lambda band: band.to_hour - band.from_hour)
        return prices.energy[longest.id]
    return (
        prices.tiers[-1].price if prices.tiers else prices.energy[SUMMER if prices.is_seasonal else ALL_DAY]
    )
