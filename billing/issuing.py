"""Writing invoices: each with the extras that wait on its contract, its debt, its voucher and its event."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

from django.db.models import Q, QuerySet, Sum
from django.db.models.expressions import RawSQL

from audit.bulk import among, create, insert, insert_values, update
from audit.prepared import fetch
from audit.trail import Actor, event
from billing.items import TAXABLE, new_item, payable, post
from billing.ledger import invoice_entries
from billing.models import BillingAccount, Deposit, Invoice, InvoiceLine, Item, StatementEntry
from billing.numbering import number_invoices
from billing.rating.lines import Kind, Line
from billing.rating.tax import tax_inside
from billing.slips import make_invoice_slips
from contracts.loading import rows_of

_FOR_LEAVING = (Item.Kind.EARLY_TERMINATION, Item.Kind.LEAVING_FEE, Item.Kind.TEMPORARY_USE)


@dataclass
class Sheet:
    invoice: Invoice  # without its totals and its number
    lines: Sequence[Line]
    arose_on: date
    may_carry: bool = False  # it may be collected with the next
    is_final: bool = False
    extras: list[Item] = field(default_factory=list)
    purchase: Item | None = None  # unsaved: the credit for the period's exported power
    closes_on: date | None = None  # it goes out with that day's combined statement
    carried: list[Item] = field(default_factory=list)  # small bills that it collects


def issue_invoices(sheets: Sequence[Sheet], actor: Actor, today: date) -> list[Invoice]:
    """Numbers and saves invoices, with their lines, debts, ledger entries and events.

    A contract's sheets come in order. The caller holds the contracts' locks, and settles any credit.
    """
    if not sheets:
        return []
    invoices, open_items = [sheet.invoice for sheet in sheets], _OpenItems(sheets)
    debts = [debt for sheet in sheets if (debt := open_items.complete(sheet))]
    number_invoices(invoices)
    create(invoices)
    create(debts)
    _post_purchases(sheets, debts, actor, today)
    open_items.save(sheets)
    StatementEntry.objects.bulk_create(
        StatementEntry(invoice=sheet.invoice, closes_on=sheet.closes_on)
        for sheet in sheets
        if sheet.closes_on
    )
    make_invoice_slips([sheet.invoice for sheet in sheets if not sheet.closes_on])
    insert_values(
        InvoiceLine,
        ("invoice_id", "position", "kind", "sen", "article", "working"),
        [
            (sheet.invoice.id, position, str(line.kind), int(line.amount * 100), line.article, line.working)
            for sheet in sheets
            for position, line in enumerate((*sheet.lines, *map(extra_line, sheet.extras)), start=1)
        ],
    )
    insert(entry for invoice in invoices for entry in invoice_entries(invoice))
    insert(
        event(
            "invoice.issued",
            invoice,
            actor=actor,
            today=today,
            contract_id=invoice.contract_id,
            number=invoice.number,
            total=invoice.total,
        )
        for invoice in invoices
    )
    return invoices


def _post_purchases(sheets: Sequence[Sheet], debts: Sequence[Item], actor: Actor, today: date) -> None:
    """Each is set against its own period's bill before any other debt."""
    if not (bought := [(sheet.invoice, sheet.purchase) for sheet in sheets if sheet.purchase]):
        return
    bills = {debt.invoice_id: debt.pk for debt in debts if debt.yen > 0}
    for invoice, item in bought:
        item.working |= {"for": [bills[invoice.pk]]} if invoice.pk in bills else {}
    post([item for _invoice, item in bought], actor, today)


def extra_line(item: Item) -> Line:
    working = {"kind": item.kind, **item.working}
    if about := item.about:
        working["about"] = {
            "number": about.number,
            "issued": str(about.issued_on),
            "span": [str(about.first_day), str(about.last_day)] if about.first_day else None,
        }
    if item.cancels_id:
        working["cancels"] = True
    return Line(Kind.EXTRA, Decimal(item.yen), item.article, working)


class _OpenItems:
    """What the contracts bring to their invoices: waiting extras, carried bills and credit."""

    def __init__(self, sheets: Sequence[Sheet]) -> None:
        self._waiting: dict[int, list[Item]] = defaultdict(list)
        self._carried: dict[int, list[Item]] = defaultdict(list)
        self._credit: dict[int, int] = defaultdict(int)
        for item in fetch(_bearing_on_invoices, among({sheet.invoice.contract_id for sheet in sheets})):
            self._credit[item.contract_id] -= min(item.open_yen, 0)
            if item.waiting:
                self._waiting[item.contract_id].append(item)
            elif item.open_yen > 0:
                self._carried[item.contract_id].append(item)
        self._shared = _shared_credit(sheets)
        finals = [sheet.invoice.contract_id for sheet in sheets if sheet.is_final]
        self._ending = set(finals)
        self._deposits: Counter[int] = Counter()
        for deposit in rows_of(Deposit, finals, held__gt=0):
            self._deposits[deposit.contract_id] += deposit.held
        if self._deposits:
            for debt in payable(Item.objects.filter(contract__in=self._deposits)).exclude(due_on=None):
                self._deposits[debt.contract_id] -= debt.open_yen

    def complete(self, sheet: Sheet) -> Item | None:
        """Fills in the invoice's totals, and returns its bill's debt."""
        invoice, contract_id = sheet.invoice, sheet.invoice.contract_id
        sheet.extras, carried = self._waiting.pop(contract_id, []), self._carried.pop(contract_id, [])
        if contract_id in self._ending and not sheet.is_final:  # a settlement goes with the final bill
            self._waiting[contract_id] = [item for item in sheet.extras if item.kind in _FOR_LEAVING]
            sheet.extras = [item for item in sheet.extras if item.kind not in _FOR_LEAVING]
        sheet.extras += [sheet.purchase] if sheet.purchase else []
        taxable = invoice.amount + sum(item.yen for item in sheet.extras if item.kind in TAXABLE)
        invoice.extras_tax = extras_tax(invoice.amount, taxable, invoice.tax_percent)
        invoice.total = invoice.amount + sum(item.yen for item in sheet.extras)
        invoice.carried = sum(item.open_yen for item in carried)
        owed = invoice.amount + invoice.carried + sum(max(item.open_yen, 0) for item in sheet.extras)
        is_shared = invoice.customer_id in self._shared
        credit, holder = (self._shared, invoice.customer_id) if is_shared else (self._credit, contract_id)
        credit[holder] -= sheet.purchase.yen if sheet.purchase else 0
        used = min(owed, credit[holder])
        credit[holder] -= used
        invoice.to_pay = max(0, owed - used)
        # The deposit is about to be set off, oldest debts first, so the customer must not pay that part.
        covered = min(invoice.to_pay, max(self._deposits[contract_id], 0))
        self._deposits[contract_id] -= covered
        invoice.to_pay -= covered if sheet.is_final else 0
        # The terms speak of the next bill, so a bill that collects an earlier one is never carried itself.
        if sheet.may_carry and not (carried or sheet.extras):
            invoice.due_on, invoice.to_pay = None, 0
            credit[holder] += used
        for item in (*carried, *sheet.extras):
            item.due_on = item.interest_after = invoice.due_on if item.yen > 0 else None
        sheet.carried = carried
        if not invoice.amount:
            return None
        due = {"due_on": invoice.due_on, "interest_after": invoice.due_on}
        debt = new_item(contract_id, Item.Kind.BILL, invoice.amount, sheet.arose_on, invoice=invoice, **due)
        if invoice.due_on is None:
            self._carried[contract_id].append(debt)
        return debt

    def save(self, sheets: Sequence[Sheet]) -> None:
        for sheet in sheets:
            for item in sheet.extras:
                item.invoice, item.waiting = sheet.invoice, False
            for item in sheet.carried:
                item.carried_to = sheet.invoice
        changed = [item for sheet in sheets for item in (*sheet.carried, *sheet.extras)]
        update(changed, ["invoice", "carried_to", "waiting", "due_on", "interest_after"])


def _bearing_on_invoices(ids: RawSQL) -> QuerySet[Item]:
    relevant = Q(waiting=True) | Q(open_yen__lt=0) | Q(open_yen__gt=0, due_on=None)
    return Item.objects.filter(relevant, contract__in=ids).select_related("about")


def _in_credit(customers: RawSQL) -> QuerySet[Item, int]:
    credits = Item.objects.filter(open_yen__lt=0, contract__customer__in=customers)
    return credits.order_by().values_list("contract__customer", flat=True)


def _shared_credit(sheets: Sequence[Sheet]) -> dict[int, int]:
    """By customer, the credit on any of their contracts that these invoices will use up.

    It leaves out a customer with a site that is still to be billed today, whose invoice may count it too.
    """
    customers = among({sheet.invoice.customer_id for sheet in sheets})
    if not (in_credit := set(fetch(_in_credit, customers))):
        return {}
    elsewhere = BillingAccount.objects.filter(
        contract__customer__in=among(in_credit), look_on__lte=sheets[0].invoice.issued_on, held_since=None
    ).exclude(pk__in=among({sheet.invoice.contract_id for sheet in sheets}))
    in_credit -= set(elsewhere.values_list("contract__customer", flat=True))
    claims = Q(open_yen__lt=0) | Q(open_yen__gt=0, waiting=False, due_on__isnull=False)
    items = Item.objects.filter(claims, contract__customer__in=among(in_credit)).order_by()
    return {
        pk: max(0, -int(yen)) for pk, yen in items.values_list("contract__customer").annotate(Sum("open_yen"))
    }


def extras_tax(amount: int, taxable: int, percent: int) -> int:
    """The tax that taxable extras add to an invoice.

    Tax is cut toward zero, so that taking a charge back takes back just its tax.
    """
    whole, own = (
        tax_inside(yen, percent) if yen >= 0 else -tax_inside(-yen, percent) for yen in (taxable, amount)
    )
    return whole - own
