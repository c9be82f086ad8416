"""The ways to pay that a customer can choose."""

from billing.cards.provider import has_provider
from contracts.models import Retailer
from contracts.terms.schema import Terms
from contracts.ways import WAYS, Way


def is_set_up(way: Way, retailer: Retailer) -> bool:
    """Whether the installation has the provider or the agent that the way needs."""
    return has_provider() if way.needs_card else bool(retailer.slip_company_code) or not way.has_barcode


def ways_on_offer(terms: Terms, retailer: Retailer) -> list[Way]:
    """Those that the terms allow and that are set up, the usual one first."""
    return [WAYS[method] for method in terms.ways if is_set_up(WAYS[method], retailer)]


def takes_cards(terms: Terms) -> bool:
    return has_provider() and any(WAYS[method].needs_card for method in terms.ways)
