"""The tables of retailers, customers, contracts and all that changes a contract."""

from contracts.models.application import Application, Consent
from contracts.models.contract import Contract, ContractVersion, SurchargeRelief
from contracts.models.customer import BankAccount, Card, Customer, ReadingDate, SearchKey, SupplyPoint
from contracts.models.lifecycle import ContractTerm, Ending
from contracts.models.own_conditions import OwnConditions
from contracts.models.part_ending import PartEnding
from contracts.models.repricing import PriceChange, Repricing
from contracts.models.retailer import Agent, Retailer
from contracts.models.switching import GridRequest
from contracts.models.tariff import Offering, PriceSheet, PriceVersion, TermsEdition
from contracts.models.warnings import Arrears, Stop, Termination
from contracts.ways import PaymentMethod

__all__ = [
    "Agent",
    "Application",
    "Arrears",
    "BankAccount",
    "Card",
    "Consent",
    "Contract",
    "ContractTerm",
    "ContractVersion",
    "Customer",
    "Ending",
    "GridRequest",
    "Offering",
    "OwnConditions",
    "PartEnding",
    "PaymentMethod",
    "PriceChange",
    "PriceSheet",
    "PriceVersion",
    "ReadingDate",
    "Repricing",
    "Retailer",
    "SearchKey",
    "Stop",
    "SupplyPoint",
    "SurchargeRelief",
    "Termination",
    "TermsEdition",
]
