# isort: skip_file
# The order of these imports is the order of the menu.
from office.admin import (
    work,
    contracts,
    switching,
    price_changes,
    parties,
    tariffs,
    notices,
    deadlines,
    invoices,
    readings,
    indices,
    trail,
)

__all__ = [
    "contracts",
    "deadlines",
    "indices",
    "invoices",
    "notices",
    "parties",
    "price_changes",
    "readings",
    "switching",
    "tariffs",
    "trail",
    "work",
]
