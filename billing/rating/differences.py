"""Why one bill differs from an earlier one: by use, by days and by prices."""

from collections import Counter
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

from billing.rating.facts import Facts, Metered, Usage
from billing.rating.lines import Bill, Kind
from billing.rating.snapshot import facts_in, rate_again, rate_with
from contracts.terms.schema import Terms

_PLACES = Decimal("0.001")


@dataclass(frozen=True)
class Difference:
    """The three add up to the difference between the two amounts."""

    use: int
    days: int
    prices: int
    by_kind: dict[Kind, int]  # what `prices` is made of, where it can be told


def split_difference(
    earlier: tuple[Terms, dict[str, Any]], later: tuple[Terms, dict[str, Any]]
) -> Difference:
    """Takes each bill's terms and recorded inputs.

    The later bill is rated again on the earlier one's use, which leaves only prices to differ; and then on
    that use stretched to its own days. The rest is what was used more or less each day.
    """
    old, new, before, facts = (
        rate_again(*earlier),
        rate_again(*later),
        facts_in(earlier[1]),
        facts_in(later[1]),
    )
    longer = Decimal(facts.period.days) / before.period.days
    same, stretched = (
        rate_with(*later, _on_use(facts, before, old.kwh * factor)) for factor in (Decimal(1), longer)
    )
    use = new.amount - stretched.amount
    if _is_prorated(old) or _is_prorated(new):  # then its fixed charges follow the days too
        days = round(old.amount * longer) - old.amount
        return Difference(use, days, stretched.amount - old.amount - days, {})
    by_kind = Counter[Kind]()
    for bill, sign in ((same, 1), (old, -1)):
        for line in bill.lines:
            by_kind[line.kind] += sign * int(line.amount * 100)
    kinds = {kind: round(sen / 100) for kind, sen in by_kind.items() if round(sen / 100)}
    return Difference(use, stretched.amount - same.amount, same.amount - old.amount, kinds)


def _is_prorated(bill: Bill) -> bool:
    return any("divisor" in line.working for line in bill.lines)


def _on_use(facts: Facts, before: Facts, kwh: Decimal) -> Facts:
    """These facts with so many kWh, and with the demand and power factor of before."""
    usage, then = facts.usage, before.usage
    if not (total := _kwh(usage)):
        usage = replace(
            usage, parts=tuple(replace(part, kwh=dict.fromkeys(part.kwh, Decimal(1))) for part in usage.parts)
        )
        total = _kwh(usage)
    usage = replace(usage, parts=tuple(_scaled(part, kwh / total) for part in usage.parts))
    if usage.max_kw is None or then.max_kw is None:
        return replace(facts, usage=usage)
    usage = replace(usage, max_kw=then.max_kw, power_factor=then.power_factor or usage.power_factor, peaks=())
    return replace(facts, usage=usage, earlier_demands=before.earlier_demands)


def _kwh(usage: Usage) -> Decimal:
    return sum((kwh for part in usage.parts for kwh in part.kwh.values()), Decimal(0))


def _scaled(part: Metered, factor: Decimal) -> Metered:
    return Metered(
        part.days,
        {band: (kwh * factor).quantize(_PLACES) for band, kwh in part.kwh.items()},
        part.spot_yen and part.spot_yen * factor,
        {price: kwh * factor for price, kwh in part.by_spot.items()},
    )
