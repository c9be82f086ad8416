"""The facts of one contract, or of the application for it, that documents are filled from."""

from dataclasses import dataclass
from datetime import date
from typing import Self

from django.db.models import Prefetch, QuerySet

from billing.segments import quoted_prices
from contracts.models import Application, Contract, ContractTerm, Retailer
from contracts.models.contract import Subscription
from contracts.pricing import DatedPrices, PriceBook, pricing_prefetches, version_on
from contracts.terms.prices import Prices
from contracts.terms.schema import Plan, Terms


def for_documents(contracts: QuerySet[Contract]) -> QuerySet[Contract]:
    """Adds to a query of contracts all that a document reads, in a fixed number of queries."""
    running = ContractTerm.objects.exclude(state=ContractTerm.State.RENEWED)
    return contracts.select_related(
        "customer__details", "supply_point", "site", "application"
    ).prefetch_related(
        "customer__retailer__agent",
        "application__agent",
        Prefetch("contract_terms", running, to_attr="latest_terms"),
        *pricing_prefetches(),
    )


@dataclass(frozen=True)
class Particulars:
    agreement: Application | Contract
    application: Application | None  # an imported contract has none
    terms: Terms
    subscription: Subscription
    dated: list[DatedPrices]
    day: date  # the day whose plan and prices are told
    planned_start: date

    @classmethod
    def of_contract(cls, contract: Contract, book: PriceBook, day: date, planned: date | None = None) -> Self:
        day = max(day, contract.claimed_from)
        version = version_on(list(contract.versions.all()), day)
        return cls(
            contract,
            getattr(contract, "application", None),
            contract.terms.rules,
            version,
            book.dated(contract, version, pending=True),
            day,
            contract.first_day or planned or contract.wanted_day,
        )

    @classmethod
    def of_application(cls, application: Application, planned: date) -> Self:
        dated = PriceBook().listed(
            application.customer.retailer_id,
            lambda _day: application.terms,
            application.plan,
            application.price_sheet,
        )
        return cls(application, application, application.terms.rules, application, dated, planned, planned)

    @property
    def contract(self) -> Contract | None:
        return self.agreement if isinstance(self.agreement, Contract) else None

    @property
    def retailer(self) -> Retailer:
        return self.agreement.customer.retailer

    @property
    def plan(self) -> Plan:
        return self.terms.plans[self.subscription.plan]

    @property
    def plan_name(self) -> str:
        sheet = self.subscription.price_sheet
        return (sheet.name if sheet else "") or self.plan.name.ja

    @property
    def term(self) -> ContractTerm | None:
        return next(iter(getattr(self.agreement, "latest_terms", ())), None)

    def prices_on(self, day: date) -> Prices | None:
        return quoted_prices(self.terms, self.subscription.plan, self.dated, day)
