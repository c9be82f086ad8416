"""Registering contracts that were concluded elsewhere."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any

from django.db import transaction
from django.utils.translation import gettext as _

from audit.bulk import insert
from audit.models import PersonalDetails
from audit.trail import Actor, create_with_history, save_with_history
from billing.accounts import new_account
from billing.demand_history import as_revised
from billing.items import new_item
from billing.ledger import opening_entries, opening_voucher
from billing.models import Account, BillingAccount, Deposit, Item, LedgerEntry
from billing.operations.relief import check_relief_rate
from contracts.calendar import ONE_DAY
from contracts.models import BankAccount, Consent, Contract, ContractVersion, PaymentMethod, SurchargeRelief
from contracts.operations.claims import check_point_is_free
from contracts.operations.consents import consent_rows
from contracts.operations.orders import Catalogue, Offer, Order
from contracts.operations.parties import Parties
from contracts.operations.payment import check_statement_day
from contracts.operations.renewal import open_terms
from contracts.operations.results import Change, Result, result_of
from contracts.operations.supply import contract_event
from contracts.refusals import Refusal
from notices.deadlines import refresh_deadlines
from workflows.prices.enrolment import enrol_imported
from workflows.supply.cut_over import check_billed_until, correct_takeover

Key = tuple[str, date | None, str]  # supply point, first day and customer
BANK_FIELDS = ("bank_code", "branch_code", "account_type", "account_number", "account_name")
CARD_FIELDS = ("customer_ref", "method_ref", "brand", "last4")


@dataclass(frozen=True, kw_only=True)
class BookEntry:
    order: Order  # its wanted day is the first day
    last_day: date | None = None
    billed_until: date | None = None
    opening_balance: int = 0
    deposit: int = 0
    relief_rate: Decimal | None = None
    electronic: bool = False  # the customer agreed to documents by e-mail; paperless implies it
    attaches_pdf: bool | None = None  # to mailed invoices, if the customer chose
    statement_day: int | None = None  # of the customer's combined statement

    @property
    def billed_from(self) -> date:
        return self.billed_until + ONE_DAY if self.billed_until else self.order.wanted_day


@transaction.atomic
def register_contracts(*, entries: Sequence[BookEntry], actor: Actor, today: date) -> list[Result]:
    """Registers contracts that come from another system, and gives a result for each."""
    book = _Book([entry.order for entry in entries], actor, today)
    results = [result_of(book.take, entry) for entry in entries]
    book.write()
    return results


class _Book:
    def __init__(self, orders: list[Order], actor: Actor, today: date) -> None:
        self._actor, self._today = actor, today
        self._catalogue, self._parties = Catalogue(orders), Parties(orders, actor, today)
        self._new: list[tuple[Contract, ContractVersion, BookEntry]] = []
        self._on_point: dict[str, list[Contract]] = defaultdict(list)
        self._statement_days: dict[str, int] = {}
        self._stored: dict[Key, Contract] = {}
        self._particulars: dict[Key, dict[str, Any]] = {}
        stored = (
            Contract.objects.filter(supply_point__in=self._parties.points.values())
            .select_related("customer", "supply_point", "site", "account", "bank_account", "card")
            .prefetch_related("terms", "reliefs", "versions__price_sheet__versions")
        )
        opening = LedgerEntry.objects.filter(voucher__in=[opening_voucher(row.pk) for row in stored])
        yen = {(entry.contract_id, entry.account): entry.yen for entry in opening}
        for row in stored:
            self._on_point[row.supply_point.number].append(row)
            key = (row.supply_point.number, row.first_day, row.customer.number)
            self._stored[key], self._particulars[key] = row, _stored(row, yen)

    def take(self, entry: BookEntry) -> Change:
        order = entry.order
        offer = self._catalogue.offer_for(order, billed_from=entry.billed_from)
        _check_entry(entry, self._today)
        if entry.statement_day is not None:
            check_statement_day(entry.statement_day, [offer.terms.rules])
            if (
                self._statement_days.setdefault(order.customer_number, entry.statement_day)
                != entry.statement_day
            ):
                raise Refusal(_("Another row gives this customer another day."), field="statement_day")
        key, given = (order.supply_point, order.wanted_day, order.customer_number), _given(entry, offer)
        if key not in self._particulars:
            check_point_is_free(
                offer.terms.rules, order.wanted_day, entry.last_day, self._on_point[order.supply_point]
            )
        self._parties.check(order)
        if key in self._particulars:
            return self._again(key, given)
        contract = Contract(**self._parties.adopt(offer), first_day=order.wanted_day, last_day=entry.last_day)
        if order.wanted_day < self._today:
            contract.start_supply()
        sheet = self._parties.sheet_of(offer, priced_on=entry.billed_from)
        version = ContractVersion(
            contract=contract, plan=order.plan, size=offer.size, price_sheet=sheet, options=offer.options
        )
        self._new.append((contract, version, entry))
        self._on_point[order.supply_point].append(contract)
        self._particulars[key] = given
        return Change.ADDED

    def _again(self, key: Key, given: dict[str, Any]) -> Change:
        known = self._particulars[key]
        if key in self._stored and "demand_history" in _differing(known, given):
            given = given | {"demand_history": as_revised(self._stored[key], given["demand_history"])}
        differing = _differing(known, given)
        if not differing:
            return Change.UNCHANGED
        fixed = [name for name in differing if name not in ("billed_until", "demand_history")]
        if fixed or key not in self._stored:
            raise Refusal(
                _("This supply point's live contract is already recorded with another value."),
                field=(fixed or differing)[0],
            )
        known = known | {name: given[name] for name in differing}
        correct_takeover(
            contract=self._stored[key],
            billed_until=known["billed_until"],
            demand_history=tuple(known["demand_history"]),
            actor=self._actor,
            today=self._today,
        )
        self._particulars[key] = known
        return Change.REVISED

    def write(self) -> None:
        actor, today, new = self._actor, self._today, self._new
        self._parties.save()
        for contract, _version, entry in new:
            contract.attaches_pdf = entry.attaches_pdf
            if entry.statement_day and contract.customer.statement_day != entry.statement_day:
                contract.customer.statement_day = entry.statement_day
                save_with_history(contract.customer, actor, today)
        create_with_history(Contract, [contract for contract, _version, _entry in new], actor)
        create_with_history(ContractVersion, [version for _contract, version, _entry in new], actor)
        rows = [(contract, entry) for contract, _version, entry in new]
        reliefs = [
            SurchargeRelief(contract=row, rate=entry.relief_rate) for row, entry in rows if entry.relief_rate
        ]
        create_with_history(SurchargeRelief, reliefs, actor)
        open_terms([(row, entry.billed_from) for row, entry in rows], actor)
        BillingAccount.objects.bulk_create(new_account(row, entry.billed_from) for row, entry in rows)
        insert(
            posting
            for row, entry in rows
            for posting in opening_entries(
                row, balance=entry.opening_balance, deposit=entry.deposit, day=min(entry.billed_from, today)
            )
        )
        insert(
            contract_event(
                "contract.registered",
                row,
                actor,
                today,
                "",
                first_day=row.first_day,
                billed_until=entry.billed_until,
                opening_balance=entry.opening_balance,
                deposit=entry.deposit,
            )
            for row, entry in rows
        )
        consenting = {row.customer for row, entry in rows if entry.electronic or entry.order.paperless}
        # A book cannot bring back a consent that the customer has withdrawn here.
        known = set(
            Consent.objects.filter(customer__in=consenting, kind=Consent.Kind.ELECTRONIC).values_list(
                "customer", flat=True
            )
        )
        Consent.objects.bulk_create(
            consent
            for customer in sorted(consenting, key=lambda row: row.pk)
            if customer.pk not in known
            for consent in consent_rows(customer, [Consent.Kind.ELECTRONIC], actor)
        )
        enrol_imported({row.pk: entry.billed_from for row, entry in rows}, actor, today)
        _open_money(rows, actor, today)
        refresh_deadlines([row.pk for row, _entry in rows], today)


def _open_money(rows: list[tuple[Contract, BookEntry]], actor: Actor, today: date) -> None:
    """The items and deposits behind the opening vouchers. A book's mandates are already in use."""
    days = {row.pk: min(entry.billed_from, today) for row, entry in rows}
    Item.objects.bulk_create(
        new_item(row.pk, Item.Kind.OPENING, yen, days[row.pk], due_on=days[row.pk] if yen > 0 else None)
        for row, entry in rows
        if (yen := entry.opening_balance)
    )
    deposits = [
        Deposit(contract=row, demanded_on=days[row.pk], demanded=entry.deposit)
        for row, entry in rows
        if entry.deposit
    ]
    for deposit in deposits:
        deposit.receive(deposit.demanded, deposit.demanded_on)
    create_with_history(Deposit, deposits, actor)
    accounts = BankAccount.objects.filter(
        pk__in=[row.bank_account_id for row, _entry in rows if row.bank_account_id]
    )
    accounts.update(mandate=BankAccount.Mandate.ACTIVE)


def _check_entry(entry: BookEntry, today: date) -> None:
    first_day = entry.order.wanted_day
    if entry.last_day and entry.last_day < first_day:
        raise Refusal(_("This is before the first day."), field="last_day")
    if entry.deposit < 0:
        raise Refusal(_("This cannot be negative: %(value)s.") % {"value": entry.deposit}, field="deposit")
    if entry.relief_rate:
        check_relief_rate(entry.relief_rate, field="relief_rate")
    check_billed_until(entry.billed_until, first_day, entry.last_day, entry.order.schedule, today)


def _differing(known: dict[str, Any], given: dict[str, Any]) -> list[str]:
    """A file may leave out what was added to the contract later."""
    counts_when_blank = ("size", "opening_balance", "deposit")
    return [
        name for name, value in given.items() if value != known[name] and (value or name in counts_when_blank)
    ]


def _given(entry: BookEntry, offer: Offer) -> dict[str, Any]:
    order = entry.order
    return {
        "terms": order.terms,
        "plan": order.plan,
        "size": offer.size,
        "voltage": offer.voltage.value,
        "price_sheet": order.price_sheet,
        "prices": order.prices,
        "options": offer.options,
        "payment": order.payment.value if order.payment != PaymentMethod.TRANSFER else "",  # the default
        "card_method": order.card.get("method_ref", ""),
        "paperless": order.paperless,
        "demand_history": list(order.demand_history),
        "last_day": entry.last_day,
        "billed_until": entry.billed_until,
        "opening_balance": entry.opening_balance,
        "deposit": entry.deposit,
        "relief_rate": entry.relief_rate,
        **dict.fromkeys(PersonalDetails.TEXT_FIELDS, ""),
        **dict.fromkeys(BANK_FIELDS, ""),
        **order.site,
        **order.bank_account,
    }


def _stored(contract: Contract, opening: dict[tuple[int | None, str], int]) -> dict[str, Any]:
    version = contract.versions.all()[0]
    sheet, account = version.price_sheet, getattr(contract, "account", None)
    return {
        "terms": contract.terms.slug,
        "plan": version.plan,
        "size": version.size,
        "voltage": contract.voltage,
        "price_sheet": sheet.code if sheet else "",
        "prices": sheet.versions.all()[0].prices if sheet and not sheet.code else None,
        "options": version.options,
        "payment": contract.payment,
        "card_method": contract.card.method_ref if contract.card else "",
        "paperless": contract.paperless,
        "demand_history": contract.demand_history,
        "last_day": contract.last_day,
        "billed_until": account.billed_from - ONE_DAY if account else None,
        "opening_balance": opening.get((contract.pk, Account.RECEIVABLE), 0),
        "deposit": -opening.get((contract.pk, Account.DEPOSITS), 0),
        "relief_rate": next((relief.rate for relief in contract.reliefs.all()), None),
        **contract.site.text(),
        **{name: getattr(contract.bank_account, name, "") for name in BANK_FIELDS},
    }
