from contracts.models.application import Application
from contracts.models.contract import Contract, ContractVersion, PaymentMethod, SurchargeRelief
from contracts.models.customer import BankAccount, Customer, ReadingDate, SupplyPoint
from contracts.models.lifecycle import ContractTerm, Ending
from contracts.models.retailer import Agent, Retailer
from contracts.models.tariff import PriceSheet, PriceVersion, TermsEdition

__all__ = [
    "Agent",
    "Application",
    "BankAccount",
    "Contract",
    "ContractTerm",
    "ContractVersion",
    "Customer",
    "Ending",
    "PaymentMethod",
    "PriceSheet",
    "PriceVersion",
    "ReadingDate",
    "Retailer",
    "SupplyPoint",
    "SurchargeRelief",
    "TermsEdition",
]
