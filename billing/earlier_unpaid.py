"""The earlier invoices that were overdue on the day when an invoice was issued."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from django.db.models import Q

from audit.bulk import among
from billing.models import Allocation, Invoice, Item


def unpaid_before(invoices: Sequence[Invoice]) -> dict[int, Counter[str]]:
    """For each invoice's id, the yen by earlier invoice number. Later payments do not change it."""
    days = [row.issued_on for row in invoices]
    if not days:
        return {}
    contracts = among({row.contract_id for row in invoices})
    later = Allocation.objects.filter(debt__contract__in=contracts, made_on__gt=min(days))
    debts = Item.objects.filter(
        Q(open_yen__gt=0) | Q(pk__in=later.values("debt")),
        contract__in=contracts,
        due_on__lt=max(days),
        invoice__isnull=False,
    )
    by_contract, settled = defaultdict(list), defaultdict(list)
    for debt in debts.select_related("invoice").defer("invoice__inputs", "working").order_by("pk"):
        by_contract[debt.contract_id].append(debt)
    if by_contract:
        for debt_id, day, yen in later.values_list("debt", "made_on", "yen"):
            settled[debt_id].append((day, yen))
    found: dict[int, Counter[str]] = defaultdict(Counter)
    for invoice in invoices:
        day = invoice.issued_on
        for debt in by_contract[invoice.contract_id]:
            assert debt.invoice
            is_theirs = debt.invoice.customer_id == invoice.customer_id and debt.carried_to_id != invoice.pk
            if is_theirs and debt.due_on and debt.due_on < day and debt.invoice.pk < invoice.pk:
                yen = debt.open_yen + sum(yen for made_on, yen in settled[debt.pk] if made_on > day)
                found[invoice.pk] += Counter({debt.invoice.number: yen})
    return found
