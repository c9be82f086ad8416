"""A bill's inputs as plain data, from which it can be rated again."""

from decimal import Decimal
from typing import Any

from pydantic import TypeAdapter

from billing.rating.bill import rate
from billing.rating.facts import Facts, Missing
from billing.rating.indices import IndexKey, Values
from billing.rating.lines import Bill
from contracts.terms.schema import Terms

_FACTS = TypeAdapter(Facts)


def inputs_of(facts: Facts, bill: Bill) -> dict[str, Any]:
    indices = {
        key: {name: str(value) for name, value in values.items()} for key, values in bill.indices.items()
    }
    return {"facts": _FACTS.dump_python(facts, mode="json", exclude_defaults=True), "indices": indices}


def facts_in(inputs: dict[str, Any]) -> Facts:
    return _FACTS.validate_python(inputs["facts"])


def rate_again(terms: Terms, inputs: dict[str, Any]) -> Bill:
    def recorded(key: IndexKey) -> Values:
        if str(key) not in inputs["indices"]:
            raise Missing(key.kind, month=key.month, scope=key.scope)
        return {name: Decimal(value) for name, value in inputs["indices"][str(key)].items()}

    return rate(terms, facts_in(inputs), recorded)
