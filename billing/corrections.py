"""Rating billed periods again after a revision. A wrong bill is never edited: the difference is an item."""

from collections.abc import Sequence
from datetime import date, timedelta

from django.db.models import Max

from audit.bulk import among, update
from audit.trail import Actor
from billing.differences import inherited_by
from billing.drafts import Drafter, accounts_to_rate
from billing.items import EXTRAS, Kind, new_item, other_side, post
from billing.ledger import bill_postings
from billing.models import BillingAccount, Invoice, Item, Reading, Rerating
from billing.purchases import purchase_correction, purchases_in
from billing.rating.facts import Missing
from billing.rating.snapshot import inputs_of
from billing.reversals import reverse_invoice

_LONGEST_CYCLE_DAYS = 100


def correct_bills(contract_ids: Sequence[int], actor: Actor, today: date) -> list[Item]:
    """Rates the marked bills of these contracts again, up to the last day as it now stands.

    Returns the differences that it posted. A contract that lacks something stays marked, with what it
    lacks. The caller holds the locks.
    """
    marked = BillingAccount.objects.filter(pk__in=among(contract_ids), recheck_from__isnull=False)
    if not marked.exists():
        return []
    accounts = accounts_to_rate(marked)
    bills = _marked_bills(accounts)
    days = [day for own in bills.values() for row in own for day in (row.first_day, row.issued_on) if day]
    received = Reading.objects.filter(supply_point__contract__in=marked.values("pk")).aggregate(
        last=Max("read_on", default=today)
    )
    drafter = Drafter(accounts, max([*days, today, received["last"]]), since=min([*days, today]))
    changes, beyond, undecided = [], [], inherited_by(bills)
    for account in accounts:
        contract = account.contract
        supplied = [row for row in bills[account.pk] if contract.supplies_on(row.first_day or today)]
        beyond += [row for row in bills[account.pk] if row not in supplied and row.rated_period]
        try:
            rated = [
                change
                for invoice in supplied
                if (change := _rerated(drafter, account, invoice, today, as_then=account.pk in undecided))
            ]
        except Missing as missing:
            account.recheck_lacks = {"code": missing.code, "details": missing.details}
            continue
        changes += rated
        account.recheck_from, account.recheck_lacks = None, {}
        for _old, new in rated:
            if new.period and new.invoice == bills[account.pk][-1]:
                account.billed_until = account.look_on = new.period.last_day
    update(accounts, ["recheck_from", "recheck_lacks", "billed_until", "look_on"])
    return _book([*changes, *((row.as_corrected, _nothing(row, today)) for row in beyond)], actor, today)


def _marked_bills(accounts: Sequence[BillingAccount]) -> dict[int, list[Invoice]]:
    """After cooling-off there is nothing to correct."""
    since = {row.pk: row.recheck_from or date.max for row in accounts if not row.contract.free_of_charge}
    by_contract: dict[int, list[Invoice]] = {account.pk: [] for account in accounts}
    # A bill that was final may since have been rated to the end of its cycle.
    reach = min(since.values(), default=date.max) - timedelta(days=_LONGEST_CYCLE_DAYS)
    bills = Invoice.objects.bills().filter(contract__in=among(since), last_day__gte=reach)
    for invoice in bills.prefetch_related("reratings", "terms"):
        ends = [period.end for period in (invoice.period, invoice.rated_period) if period]
        if max(ends) > since[invoice.contract_id]:
            by_contract[invoice.contract_id].append(invoice)
    return by_contract


def _book(changes: Sequence[tuple[Invoice | Rerating, Rerating]], actor: Actor, today: date) -> list[Item]:
    Rerating.objects.bulk_create([new for _old, new in changes])
    items, posted, sides = [], [], []
    for old, new in changes:
        item = _item(old, new, today)
        # An invoice that also carries other debts, or was corrected before, cannot be taken back whole.
        if old is new.invoice and not new.period and not new.invoice.items.filter(kind__in=EXTRAS).exists():
            reverse_invoice(new.invoice, item.article, actor, today)
        elif item.yen:
            posted.append(item)
            sides.append(_difference(old, new))
        if item.yen:
            items.append(item)
        if bought := purchase_correction(old, new, today):
            posted.append(bought)
            sides.append({other_side(bought): -bought.yen})
            items.append(bought)
    post(posted, actor, today, sides)
    return sorted(items, key=lambda item: item.contract_id)


def _nothing(invoice: Invoice, today: date) -> Rerating:
    return Rerating(invoice=invoice, rated_on=today, kwh=0, amount=0, surcharge=0, tax=0, inputs={})


def _rerated(
    drafter: Drafter, account: BillingAccount, invoice: Invoice, today: date, *, as_then: bool
) -> tuple[Invoice | Rerating, Rerating] | None:
    """`as_then` keeps an earlier version's rules of rating, until staff have decided on its differences."""
    old, (facts, bill) = invoice.as_corrected, drafter.rate_again(account.contract, invoice, as_then=as_then)
    values = {
        name: getattr(bill, name)
        for name in ("kwh", "max_kw", "contract_kw", "amount", "surcharge", "subsidy_sen", "tax")
    }
    is_same = old.period == facts.period and all(
        getattr(old, name) == value for name, value in values.items()
    )
    if is_same and purchases_in(invoice.terms.rules, old) == bill.purchases:
        return None
    return old, Rerating(invoice=invoice, rated_on=today, inputs=inputs_of(facts, bill), **values)


def _item(old: Invoice | Rerating, new: Rerating, today: date) -> Item:
    invoice = new.invoice
    working = {
        name: [getattr(old, name), getattr(new, name)] for name in ("kwh", "contract_kw", "amount", "tax")
    }
    if old.period != new.period:
        working["last_day"] = [period and str(period.last_day) for period in (old.period, new.period)]
    return new_item(
        invoice.contract_id,
        Kind.CORRECTION,
        new.amount - old.amount,
        today,
        article=invoice.terms.rules.collection.correction_article or "",
        about=invoice,
        working=working | {"percent": invoice.tax_percent},
    )


def _difference(old: Invoice | Rerating, new: Rerating) -> dict[str, int]:
    before, after = (bill_postings(bill, new.invoice.tax_percent) for bill in (old, new))
    return {account: after[account] - before[account] for account in after}
