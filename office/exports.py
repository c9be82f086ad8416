"""What can be exported, as rows under a header."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date
from decimal import Decimal

from django.db.models import Exists, OuterRef, QuerySet

from audit.models import Event
from billing import reports
from billing.ageing import AGES, aged_receivables
from billing.holds import reason_for
from billing.journal import booked_entries
from billing.ledger import with_balances
from billing.models import Account, BillingAccount, Invoice
from billing.operations.payouts import account_of, held_by_others
from billing.reports import FLOWS
from contracts.calendar import Month
from contracts.chunks import chunked
from contracts.clock import today_in_japan
from contracts.models import Consent, Contract, Customer, GridRequest, Retailer
from contracts.operations.consents import standing_consents
from office.auditing.compliance import compliance_rows, findings
from office.auditing.log.lines import log_rows

Rows = Iterator[Sequence[object]]


def invoices(chosen: QuerySet[Invoice] | None = None) -> Rows:
    columns = {
        "number": "number",
        "customer_number": "customer__number",
        "supply_point": "contract__supply_point__number",
        "issued": "issued_on",
        **{name: name for name in ("first_day", "last_day", "kwh", "amount", "tax", "total")},
        "due": "due_on",
    }
    yield list(columns)
    rows = Invoice.objects.all() if chosen is None else chosen
    yield from rows.order_by("retailer", "serial").values_list(*columns.values()).iterator()


def balances() -> Rows:
    yield "customer_number", "name", "balance"
    customers = with_balances(Customer.objects.order_by("number"))
    yield from customers.values_list("number", "details__name", "balance").iterator()


def advertising() -> Rows:
    """The customers in supply, with only the contacts by which they have not refused advertising."""
    yield "customer_number", "name", "email", "postal_code", "address", "phone"
    live = Contract.objects.filter(
        customer=OuterRef("pk"), state__in=(Contract.State.ACCEPTED, *Contract.BEGUN)
    )
    customers = Customer.objects.filter(Exists(live)).select_related("details").order_by("number")
    for chunk in chunked(customers.iterator()):
        standing = standing_consents(customer.pk for customer in chunk)
        for customer in chunk:
            details, refused = customer.details, standing[customer.pk]
            contacts = (
                "" if Consent.Kind.NO_AD_MAIL in refused else details.email,
                *(("", "") if Consent.Kind.NO_AD_POST in refused else (details.postal_code, details.address)),
                "" if Consent.Kind.NO_AD_PHONE in refused else details.phone,
            )
            if any(contacts):
                yield customer.number, details.name, *contacts


def held() -> Rows:
    yield "supply_point", "reason"
    accounts = BillingAccount.objects.filter(held_since__isnull=False).select_related(
        "contract__supply_point"
    )
    for account in accounts.order_by("contract__supply_point__number").iterator():
        yield account.contract.supply_point.number, reason_for(account)


def switches() -> Rows:
    """The open grid requests, with empty columns for the answers so that the same file can be imported."""
    columns = {
        "request": "pk",
        "supply_point": "contract__supply_point__number",
        "kind": "kind",
        "state": "state",
        "asked_day": "day",
        "lodge_by": "lodge_by",
        "meter_work": "meter_work",
        "by_hand": "by_hand",
        "customer_number": "contract__customer__number",
        "name": "contract__customer__details__name",
        "name_kana": "contract__customer__details__name_kana",
        "phone": "contract__customer__details__phone",
        "address": "contract__site__address",
        "present_retailer": "contract__application__present_retailer",
        "present_number": "contract__application__present_number",
    }
    answers = ("answer", "date", "day", "reason")
    yield [*columns, *answers]
    requests = GridRequest.objects.filter(state__in=GridRequest.OPEN).order_by("lodge_by", "pk")
    for row in requests.values_list(*columns.values()).iterator():
        yield [*(int(cell) if isinstance(cell, bool) else cell for cell in row), *("" for _name in answers)]


def journal(month: Month | None = None, retailer: Retailer | None = None) -> Rows:
    yield (
        "date",
        "voucher",
        "kind",
        "account",
        "account_name",
        "debit",
        "credit",
        "customer_number",
        "invoice",
    )
    entries = booked_entries(month, retailer).order_by("booked_on", "voucher", "-yen")
    names = {account: str(name) for account, name in Account.choices}
    for day, voucher, kind, account, yen, *parties in entries.values_list(
        "booked_on", "voucher", "kind", "account", "yen", "contract__customer__number", "invoice__number"
    ).iterator():
        yield day, voucher, kind, account, names[account], max(yen, 0), max(-yen, 0), *parties


def aged(day: date | None = None, retailer: Retailer | None = None) -> Rows:
    yield "customer_number", "name", *AGES, "balance"
    for number, name, ages in aged_receivables(day or today_in_japan(), retailer.code if retailer else ""):
        yield number, name, *(ages[age] for age in AGES), ages.total()


def reconciliation(month: Month | None = None, retailer: Retailer | None = None) -> Rows:
    columns = ("opening", *FLOWS, "closing", "difference", "tax", "surcharge")
    yield "retailer", "month", *columns, "subsidy"
    for code, own, row in reports.reconciliation():
        if month in (None, own) and (retailer is None or code == retailer.code):
            yield code, str(own), *(row[name] for name in columns), int(Decimal(row["subsidy_sen"]) / 100)


def events(first: date | None = None, last: date | None = None) -> Rows:
    yield from log_rows(Event.objects.filter(business_date__range=(first or date.min, last or date.max)))


def compliance(first: date | None = None, last: date | None = None) -> Rows:
    yield from compliance_rows(findings(first or date.min, min(last or date.max, today_in_japan())))


def providers() -> Rows:
    yield "source", "account", "collected", "refunded", "paid_out", "fees", "outstanding"
    for row in held_by_others():
        yield str(row.source.label), str(account_of(row.source).label), *row[1:], row.outstanding


BY_DAYS = {"events": events, "compliance": compliance}
BY_MONTH = {"journal": journal, "reconciliation": reconciliation}
EXPORTS: dict[str, Callable[[], Rows]] = {
    "invoices": invoices,
    "balances": balances,
    "advertising": advertising,
    "held": held,
    "switches": switches,
    "aged": aged,
    "providers": providers,
    **BY_MONTH,
    **BY_DAYS,
}
