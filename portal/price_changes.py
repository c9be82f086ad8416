"""What an announced change of prices or terms means for one customer."""

from typing import Any

from billing.comparison import compare
from billing.wording import price_comparison
from contracts.models import Contract, Repricing
from contracts.terms.repricing import Basis


def what_changes(row: Repricing, contract: Contract) -> dict[str, Any]:
    """The prices before and after, and the customer's own bills at both, for `portal/repricing.html`."""
    terms, new_terms = contract.terms.rules, row.change.terms.rules if row.printed else None
    bills = [
        each for each in compare(row.change, [row])[contract.pk] if each.customer_id == contract.customer_id
    ]
    return {
        "change": row,
        "prices": price_comparison(terms, terms.plans[row.plan], row.old, row.new, new_terms)
        if row.old and row.new
        else [],
        "from_reading": terms.new_prices.wait_for_reading(revision=row.change.basis == Basis.REVISION),
        "bills": bills,
        "totals": [sum(getattr(each, name) for each in bills) for name in ("old", "new", "rise")],
    }
