"""The admin's pages, a module for each group of records."""

# isort: skip_file
# The order of these imports is the order of the menu.
from office.admin import (
    work,
    files,
    contracts,
    switching,
    price_changes,
    parties,
    tariffs,
    notices,
    deadlines,
    invoices,
    payments,
    collecting,
    debts,
    inheritances,
    arrears,
    ledger,
    readings,
    indices,
    trail,
    staff,
)

__all__ = [
    "arrears",
    "collecting",
    "contracts",
    "deadlines",
    "debts",
    "files",
    "indices",
    "inheritances",
    "invoices",
    "ledger",
    "notices",
    "parties",
    "payments",
    "price_changes",
    "readings",
    "staff",
    "switching",
    "tariffs",
    "trail",
    "work",
]
