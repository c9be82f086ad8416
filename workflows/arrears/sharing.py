"""Telling other retailers of a customer's default, where the terms allow it."""

import re
from collections.abc import Iterator, Sequence
from datetime import date

from django.db import transaction
from django.db.models import QuerySet, Sum
from django.utils.translation import gettext as _

from audit.prepared import exists
from audit.trail import Actor
from billing.collecting import UNTRIED, has_unknown_charge
from billing.grounds import checked_ground
from billing.models import Allocation, BillingAccount, Dispute, Item, SharedDefault
from billing.operations.matching import unmatched_that_may_be_theirs
from contracts.models import Contract
from contracts.operations.locks import locked_with_siblings
from contracts.operations.supply import contract_event
from contracts.refusals import Refusal
from notices.documents.sharing import default_shared
from notices.models import StaffTask
from notices.outbox import issue, particulars
from notices.staff_tasks import task_for


def debts_to_share(contract: Contract, today: date) -> tuple[list[Item], str]:
    """The overdue debts that may be told, and the article. Any doubt about them refuses it."""
    terms, customer = contract.terms.rules, contract.customer
    if not (article := terms.collection.sharing_article):
        raise Refusal(_("These terms do not allow a default to be shared."))
    debts = checked_ground(contract, terms.causes["arrears"].overdue, article, today)
    if (
        Item.objects.filter(UNTRIED, pk__in=[debt.pk for debt in debts]).exists()
        or Dispute.objects.filter(contract__customer=customer, state=Dispute.State.OPEN).exists()
        or BillingAccount.objects.filter(contract__customer=customer).exclude(recheck_from=None).exists()
        or has_unknown_charge(customer.pk)
        or any(unmatched_that_may_be_theirs(customer))
    ):
        raise Refusal(
            _("The default is in doubt: a debit, a dispute, a correction or unmatched money is still open."),
            article=article,
        )
    return debts, article


@transaction.atomic
def share_default(
    *, contract: Contract, recipient: str, licence_number: str, actor: Actor, today: date
) -> SharedDefault:
    """Records that a default is passed to another retailer, and tells the customer."""
    contract = locked_with_siblings(contract)
    debts, article = debts_to_share(contract, today)
    if not 0 < len(recipient.strip()) <= 100:
        raise Refusal(_("Name the retailer, in up to 100 characters."), field="recipient")
    if not re.fullmatch(r"A[0-9]{4}", licence_number):
        raise Refusal(
            _("Only a registered retailer may be told. Its number is like A0123."),
            field="licence_number",
            article=article,
        )
    row = SharedDefault.objects.create(
        contract=contract,
        customer=contract.customer,
        recipient=recipient.strip(),
        licence_number=licence_number,
        shared_on=today,
        article=article,
        debts=[debt.pk for debt in debts],
        yen=sum(debt.open_yen for debt in debts),
    )
    told = {"recipient": row.recipient, "licence_number": licence_number, "yen": row.yen}
    contract_event("contract.default_shared", contract, actor, today, article, **told).save()
    issue([default_shared(particulars(contract, today), row, debts)], actor, today)
    return row


def shared_rows(row: SharedDefault) -> Iterator[Sequence[object]]:
    """What the other retailer is given: the name, the site and what is unpaid, and nothing else."""
    yield "name", "address", "supply_point", "due", "unpaid_yen", "as_of"
    for debt in Item.objects.filter(pk__in=row.debts).order_by("due_on", "pk"):
        site = debt.contract.site.address, debt.contract.supply_point.number
        yield row.customer.details.name, *site, debt.due_on, debt.open_yen, row.shared_on


def _uncleared() -> QuerySet[SharedDefault]:
    return SharedDefault.objects.filter(cleared_on=None)


@transaction.atomic
def follow_shared_defaults(*, actor: Actor, today: date) -> None:
    """Asks staff to tell the other retailer of each shared default that is no longer owed."""
    if not exists(_uncleared):
        return
    rows = list(_uncleared().select_for_update())
    debts = Item.objects.filter(pk__in=[pk for row in rows for pk in row.debts])
    # Writing a debt off, or assigning it, leaves it unpaid.
    given_up = Allocation.objects.filter(
        debt__in=debts, credit__kind__in=(Item.Kind.WRITE_OFF, Item.Kind.ASSIGNED)
    )
    unpaid = {
        *debts.filter(open_yen__gt=0).values_list("pk", flat=True),
        *(debt for debt, yen in given_up.order_by().values_list("debt").annotate(Sum("yen")) if yen),
    }
    for row in rows:
        if unpaid.isdisjoint(row.debts):
            row.cleared_on = today
            row.save()
            contract_event(
                "contract.default_cleared", row.contract, actor, today, row.article, recipient=row.recipient
            ).save()
            task_for(row.contract, StaffTask.Kind.DEFAULT_CLEARED, today, row.article, row.recipient).save()
