from billing.models.account import BillingAccount, HeldBill
from billing.models.indices import (
    CapacityUnit,
    FuelPrices,
    IslandUnit,
    ProcurementCost,
    PublishedUnit,
    SpotMonth,
    SubsidyUnit,
    SurchargeUnit,
)
from billing.models.invoice import Invoice, InvoiceCounter, InvoiceLine, Issuer, Reversal
from billing.models.ledger import Account, LedgerEntry
from billing.models.readings import HalfHourMonth, Reading

__all__ = [
    "Account",
    "BillingAccount",
    "CapacityUnit",
    "FuelPrices",
    "HalfHourMonth",
    "HeldBill",
    "Invoice",
    "InvoiceCounter",
    "InvoiceLine",
    "IslandUnit",
    "Issuer",
    "LedgerEntry",
    "ProcurementCost",
    "PublishedUnit",
    "Reading",
    "Reversal",
    "SpotMonth",
    "SubsidyUnit",
    "SurchargeUnit",
]
