"""Households with the same facts have the same bill, so most of a large run need not be rated again."""

from collections import OrderedDict
from threading import Lock
from typing import Any, NamedTuple

from billing.rating.bill import rate
from billing.rating.facts import Facts
from billing.rating.indices import IndexKey, Lookup, Values
from billing.rating.lines import Bill
from billing.rating.snapshot import facts_text, inputs_of
from contracts.terms.schema import Terms

# A bill takes about 12 kB. Each one that is used again earns room for another, so unlike bills get little.
_LEAST_KEPT, _MOST_KEPT = 2000, 8000


class Rated(NamedTuple):
    """Shared between invoices: do not change it."""

    bill: Bill
    inputs: dict[str, Any]
    terms: Terms
    figures: dict[IndexKey, Values]


_recent: OrderedDict[bytes, Rated] = OrderedDict()
_lock, _room = Lock(), _LEAST_KEPT


def rate_remembering(terms: Terms, facts: Facts, lookup: Lookup) -> Rated:
    """Rates a bill, or reuses a recent one with the same facts.

    A kept bill is used only under the very same terms, and if each figure that it used still stands.
    """
    global _room
    key = b"%d %b" % (id(terms), facts_text(facts))
    with _lock:
        known = _recent.pop(key, None)
        _room = min(_room + bool(known), _MOST_KEPT)
    if not (known and all(lookup(index) == values for index, values in known.figures.items())):
        figures: dict[IndexKey, Values] = {}
        bill = rate(terms, facts, lambda index: figures.setdefault(index, lookup(index)))
        known = Rated(bill, inputs_of(facts, bill), terms, figures)  # holding the terms keeps their id theirs
    if facts.usage.max_kw is None and len(facts.usage.parts) == 1:  # others are never alike
        with _lock:
            _recent[key] = known
            if len(_recent) > _room:
                _recent.popitem(last=False)
    return known
