"""Correcting the bills that a revised or a late fact has touched."""

from collections.abc import Sequence
from datetime import date
from itertools import groupby

from django.db.models import QuerySet
from django.db.models.expressions import RawSQL

from audit.bulk import among
from audit.prepared import fetch
from audit.trail import Actor
from billing.corrections import correct_bills
from billing.models import BillingAccount, Item
from contracts.models import Contract
from contracts.pricing import PriceBook
from notices.documents import money
from notices.documents.particulars import Particulars, for_documents
from notices.models import Kind, Notice, StaffTask
from notices.outbox import drop_unsent, issue
from notices.staff_tasks import keep_tasks, task_for


def _marked(ids: RawSQL) -> QuerySet[BillingAccount]:
    return BillingAccount.objects.filter(pk__in=ids, recheck_from__isnull=False)


def follow_corrections(contract_ids: Sequence[int], actor: Actor, today: date) -> list[Item]:
    """Corrects the marked bills and tells each customer the difference. One that is stuck is a task.

    The caller holds the locks.
    """
    listed = among(contract_ids)
    if not (marked := fetch(lambda ids: _marked(ids).values_list("pk", flat=True), listed)):
        return []
    items = correct_bills(marked, actor, today)
    reversed_ids = [item.about_id for item in items if item.pk is None]
    drop_unsent(Notice.objects.filter(kind=Kind.INVOICE, contract__in=marked, subject_id__in=reversed_ids))
    contracts = for_documents(Contract.objects.all()).in_bulk({item.contract_id for item in items})
    book = PriceBook()
    issue(
        [
            money.correction(Particulars.of_contract(contracts[pk], book, today), list(own))
            for pk, own in groupby(items, key=lambda item: item.contract_id)
        ],
        actor,
        today,
    )
    stuck = [
        task_for(row.contract, StaffTask.Kind.STUCK, today, "", row.recheck_from)
        for row in _marked(listed).select_related("contract")
        if row.recheck_lacks["code"] != "repricing"  # which the next cycle settles
        if row.recheck_lacks["details"].get("day", "") <= str(today)  # a later day's reading is not late
    ]
    keep_tasks(marked, (StaffTask.Kind.STUCK,), stuck, today)
    return items


def is_being_corrected(contract: Contract) -> bool:
    """Whether any bill of the contract's customer waits to be rated again."""
    accounts = BillingAccount.objects.filter(contract__customer=contract.customer_id)
    return accounts.filter(recheck_from__isnull=False).exists()
