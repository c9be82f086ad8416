"""Rating billed periods again after a revision. A wrong bill is never edited: the difference is an item."""

import logging
from collections.abc import Sequence
from datetime import date

from audit.trail import Actor
from billing.drafts import Drafter, accounts_to_rate
from billing.items import Kind, new_item, post
from billing.leaving import has_fees, reassessed_items
from billing.ledger import bill_postings
from billing.models import BillingAccount, Invoice, Item, Rerating
from billing.rating.facts import Missing
from billing.rating.snapshot import inputs_of

logger = logging.getLogger(__name__)


def correct_bills(contract_ids: Sequence[int], actor: Actor, today: date) -> list[Item]:
    """Rates the bills of marked contracts again, and posts each difference as a correction.

    A contract that lacks something stays marked. The caller holds the locks.
    """
    accounts = accounts_to_rate(
        BillingAccount.objects.filter(pk__in=contract_ids, recheck_from__isnull=False)
    )
    if not accounts:
        return []
    earliest = min(account.recheck_from or today for account in accounts)
    bills = Invoice.objects.bills().filter(
        contract__in=[account.pk for account in accounts], last_day__gte=earliest, reversal=None
    )
    by_contract: dict[int, list[Invoice]] = {account.pk: [] for account in accounts}
    for invoice in bills.prefetch_related("reratings", "terms"):
        by_contract[invoice.contract_id].append(invoice)
    days = [
        day
        for invoices in by_contract.values()
        for row in invoices
        for day in (row.first_day, row.issued_on)
        if day
    ]
    drafter = Drafter(accounts, max([*days, today]), since=min([*days, today]))
    changes, done = [], []
    for account in accounts:
        own = [
            row
            for row in by_contract[account.pk]
            if (row.last_day or today) >= (account.recheck_from or today)
        ]
        try:
            changes += [change for invoice in own if (change := _rerated(drafter, account, invoice, today))]
        except Missing as missing:
            logger.warning("Contract %s cannot be rated again yet: %s", account.pk, missing)
        else:
            done.append(account.pk)
    BillingAccount.objects.filter(pk__in=done).update(recheck_from=None)
    Rerating.objects.bulk_create([new for _old, new in changes])
    differing = [(old, new) for old, new in changes if new.amount != old.amount]
    items = [_item(old, new, today) for old, new in differing]
    post(items, actor, today, [_difference(old, new) for old, new in differing])
    changed = {new.invoice.contract_id for _old, new in changes}
    with_fees = [row.contract for row in accounts if row.pk in changed and has_fees(row.contract)]
    post([item for contract in with_fees for item in reassessed_items(contract, today)], actor, today)
    return items


def _rerated(
    drafter: Drafter, account: BillingAccount, invoice: Invoice, today: date
) -> tuple[Invoice | Rerating, Rerating] | None:
    old, (facts, bill) = invoice.as_corrected, drafter.rate_again(account.contract, invoice)
    values = {
        name: getattr(bill, name)
        for name in ("kwh", "max_kw", "contract_kw", "amount", "surcharge", "subsidy_sen", "tax")
    }
    if all(getattr(old, name) == value for name, value in values.items()):
        return None
    return old, Rerating(invoice=invoice, rated_on=today, inputs=inputs_of(facts, bill), **values)


def _item(old: Invoice | Rerating, new: Rerating, today: date) -> Item:
    invoice = new.invoice
    working = {
        name: [getattr(old, name), getattr(new, name)] for name in ("kwh", "contract_kw", "amount", "tax")
    }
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
