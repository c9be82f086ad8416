# isort: skip_file
# The order of these imports is the order of the menu.
from office.admin import work, contracts, parties, tariffs, invoices, readings, indices, trail

__all__ = ["contracts", "indices", "invoices", "parties", "readings", "tariffs", "trail", "work"]
