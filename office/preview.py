"""What the next cycle would bill, beside each contract's bill before. Nothing is written."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import date

from django.db.models import F
from django.utils.translation import gettext as _

from billing.drafts import Drafter, accounts_to_rate
from billing.models import BillingAccount, Invoice
from contracts.chunks import chunked
from contracts.figures import number

_COUNTED = ("bills", "held", "kwh", "yen", "compared", "before")


def preview_billing(day: date) -> list[Sequence[object]]:
    """Totals what the cycle would bill on that day, and saves nothing.

    A row for each terms, and their sum. Only contracts with a bill before count towards the change.
    """
    totals: dict[str, Counter[str]] = defaultdict(Counter)
    due = BillingAccount.objects.filter(look_on__lte=day).order_by("pk")
    for ids in chunked(list(due.values_list("pk", flat=True))):
        last = Invoice.objects.filter(contract__in=ids, last_day=F("contract__account__billed_until"))
        before = dict(last.values_list("contract", "amount"))
        for outcome in Drafter(accounts_to_rate(due.filter(pk__in=ids)), day).outcomes():
            account, bills = outcome.account, [draft.bill for draft in outcome.drafts]
            own = totals[account.contract.terms.slug]
            own.update(bills=len(bills), held=outcome.hold is not None)
            own.update(kwh=sum(bill.kwh for bill in bills), yen=sum(bill.amount for bill in bills))
            if bills and account.pk in before:
                own.update(compared=bills[0].amount, before=before[account.pk])
    whole = Counter({name: sum(own[name] for own in totals.values()) for name in _COUNTED})
    rows: list[Sequence[object]] = [
        [
            _("supply terms"),
            _("invoices issued"),
            _("bills held"),
            "kWh",
            _("yen billed"),
            _("of which with a bill before"),
            _("last month"),
            _("difference"),
        ]
    ]
    for name, own in [*sorted(totals.items()), (_("In all"), whole)]:
        change = f"{own['compared'] / own['before'] - 1:+.1%}" if own["before"] else "―"
        rows.append([name, *(number(own[column]) for column in _COUNTED), change])
    return rows
