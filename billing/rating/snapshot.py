"""A bill's inputs as plain data, from which it can be rated again."""

from dataclasses import replace
from decimal import Decimal
from typing import Any

from pydantic import TypeAdapter

from billing.rating.bill import rate
from billing.rating.facts import Facts, Missing
from billing.rating.indices import IndexKey, Lookup, Values
from billing.rating.lines import Bill
from contracts.terms.prices import Prices
from contracts.terms.schema import Terms

_FACTS = TypeAdapter(Facts)


def inputs_of(facts: Facts, bill: Bill) -> dict[str, Any]:
    indices = {
        key: {name: str(value) for name, value in values.items()} for key, values in bill.indices.items()
    }
    return {"facts": _FACTS.dump_python(facts, mode="json", exclude_defaults=True), "indices": indices}


def facts_text(facts: Facts) -> bytes:
    return _FACTS.dump_json(facts, exclude_defaults=True)


def facts_in(inputs: dict[str, Any]) -> Facts:
    return _FACTS.validate_python(inputs["facts"])


def rate_again(terms: Terms, inputs: dict[str, Any]) -> Bill:
    return rate_with(terms, inputs, facts_in(inputs))


def _lacking(key: IndexKey) -> Values:
    raise Missing(key.kind, month=key.month, scope=key.scope)


def rate_with(terms: Terms, inputs: dict[str, Any], facts: Facts, others: Lookup = _lacking) -> Bill:
    """Rates other facts by the figures that a bill recorded, and by `others` for any that it did not need."""
    return rate(terms, facts, _recorded(inputs, others))


def rate_at(terms: Terms, inputs: dict[str, Any], plan: str, prices: Prices | None, others: Lookup) -> Bill:
    """Rates a bill's use at other prices. `others` answers for figures that the bill did not need."""
    facts = facts_in(inputs)
    by_half_hours = len(facts.usage.parts) > 1
    if prices is None or any(segment.plan != plan for segment in facts.segments):
        raise Missing("prices", day=facts.period.start)
    if by_half_hours and any(part.kwh.keys() != prices.bands for part in facts.usage.parts):
        raise Missing("bands")
    segments = tuple(replace(segment, prices=prices, tax_of=None) for segment in facts.segments)
    return rate_with(terms, inputs, replace(facts, segments=segments), others)


def _recorded(inputs: dict[str, Any], others: Lookup) -> Lookup:
    def lookup(key: IndexKey) -> Values:
        if str(key) not in inputs["indices"]:
            return others(key)
        return {name: Decimal(value) for name, value in inputs["indices"][str(key)].items()}

    return lookup
