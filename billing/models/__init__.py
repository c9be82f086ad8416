"""The tables of readings, indices, invoices, debts, payments and the ledger."""

from billing.models.account import BillingAccount, HeldBill
from billing.models.announcements import CapacityNotice, PostedAdjustment
from billing.models.cards import CardCharge, CardReversal, CardSetup
from billing.models.closing import Closing
from billing.models.earlier import EarlierBill
from billing.models.indices import (
    CapacityUnit,
    FuelPrices,
    ImbalanceMonth,
    IslandUnit,
    OffDays,
    ProcurementCost,
    PublishedUnit,
    SeriesValue,
    SpotMonth,
    SubsidyHorizon,
    SubsidyUnit,
    SurchargeUnit,
)
from billing.models.inheritance import Inheritance
from billing.models.invoice import Invoice, InvoiceCounter, InvoiceLine, Issuer, Rerating, Reversal
from billing.models.items import Allocation, Item
from billing.models.ledger import Account, LedgerEntry
from billing.models.payments import BankOrder, Debit, KnownPayer, Payment, Refund, Sighting
from billing.models.payouts import Payout
from billing.models.readings import HalfHourMonth, Reading, RivalReport, StandbyUse, UsageReport
from billing.models.settlement import Deposit, Dispute, Settlement
from billing.models.sharing import SharedDefault
from billing.models.slips import Slip, SlipReport
from billing.models.statements import Statement, StatementEntry

__all__ = [
    "Account",
    "Allocation",
    "BankOrder",
    "BillingAccount",
    "CapacityNotice",
    "CapacityUnit",
    "CardCharge",
    "CardReversal",
    "CardSetup",
    "Closing",
    "Debit",
    "Deposit",
    "Dispute",
    "EarlierBill",
    "FuelPrices",
    "HalfHourMonth",
    "HeldBill",
    "ImbalanceMonth",
    "Inheritance",
    "Invoice",
    "InvoiceCounter",
    "InvoiceLine",
    "IslandUnit",
    "Issuer",
    "Item",
    "KnownPayer",
    "LedgerEntry",
    "OffDays",
    "Payment",
    "Payout",
    "PostedAdjustment",
    "ProcurementCost",
    "PublishedUnit",
    "Reading",
    "Refund",
    "Rerating",
    "Reversal",
    "RivalReport",
    "SeriesValue",
    "Settlement",
    "SharedDefault",
    "Sighting",
    "Slip",
    "SlipReport",
    "SpotMonth",
    "StandbyUse",
    "Statement",
    "StatementEntry",
    "SubsidyHorizon",
    "SubsidyUnit",
    "SurchargeUnit",
    "UsageReport",
]
