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
    payments,
    debts,
    arrears,
    ledger,
    readings,
    indices,
    trail,
)

__all__ = [
    "arrears",
    "contracts",
    "deadlines",
    "debts",
    "indices",
    "invoices",
    "ledger",
    "notices",
    "parties",
    "payments",
    "price_changes",
    "readings",
    "switching",
    "tariffs",
    "trail",
    "work",
]
