"""Plans made of components: small terms files, and contracts under the starter terms."""

from decimal import Decimal

from billing.models import SeriesValue
from contracts.calendar import Month
from contracts.models import Retailer
from contracts.terms.files import parse_terms
from tests.helpers.built_once import built_once
from tests.helpers.operations import index, reachable

HEAD = """builds_on = "starter-lv"
id = "mine"
edition = 2025-04-01
issuer = "架空電力株式会社"
"""


def source_with(plan, more=""):
    """A file with the one plan `home`, whose own keys begin on line 7."""
    return f'{HEAD}[plans.home]\nname = "おうち"\n{plan}\n{more}'


def terms_with(plan, more=""):
    return parse_terms(source_with(plan, more), "mine.toml")


@built_once
def no_fuel_adjustment():
    for month in map(Month(2025, 5).plus, range(6)):
        index(SeriesValue, name="fuel", bill_month=month, retailer=Retailer.objects.get(), unit=0)


def on_starter(plan, size=30, serial=1, **changes):
    """A contract since 8 May 2025, read on the 8th."""
    return reachable(serial, terms="starter-lv", plan=plan, size=size and Decimal(size), **changes)
