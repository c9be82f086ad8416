"""Correcting bills, and disputes about them."""

from collections.abc import Sequence
from datetime import date, timedelta

from django.db import transaction
from django.db.models import QuerySet
from django.utils.translation import gettext as _

from audit.prepared import exists
from audit.trail import Actor, event
from billing.models import BillingAccount, Dispute, Invoice, Item
from contracts.chunks import chunked
from contracts.operations.locks import locked
from contracts.refusals import Refusal, check_not_future, check_transition
from notices.deadlines import refresh_deadlines
from notices.documents import money
from notices.models import Kind
from notices.outbox import issue, particulars
from notices.periods import delivery_days
from workflows.consequences.step import follow_facts


def _marked() -> QuerySet[BillingAccount]:
    return BillingAccount.objects.filter(recheck_from__isnull=False)


def correct_marked_bills(
    *, contract_ids: Sequence[int] | None = None, actor: Actor, today: date
) -> list[Item]:
    """Rates again what a revision has touched, and tells each customer the difference."""
    if not exists(_marked):
        return []
    marked = _marked()
    if contract_ids is not None:
        marked = marked.filter(pk__in=contract_ids)
    chunks = chunked(list(marked.order_by("pk").values_list("pk", flat=True)))
    return [item for chunk in chunks for item in _correct(chunk, actor, today)]


@transaction.atomic
def _correct(contract_ids: list[int], actor: Actor, today: date) -> list[Item]:
    return follow_facts(contract_ids, actor, today)


def check_can_dispute(invoice: Invoice, received_on: date) -> None:
    if invoice.disputes.filter(state=Dispute.State.OPEN).exists():
        raise Refusal(_("Invoice %(number)s is disputed.") % {"number": invoice.number})
    entry = getattr(invoice, "statement_entry", None)
    kind, pk = (Kind.STATEMENT, entry.statement_id or 0) if entry else (Kind.INVOICE, invoice.pk)
    rule, delivered = invoice.terms.rules.collection.disputes, delivery_days(kind, [pk]).get(pk)
    if rule and delivered and received_on > (last := delivered + timedelta(days=rule.days)):
        raise Refusal(
            _("The last day to dispute it was %(day)s.") % {"day": last},
            field="received_on",
            article=rule.article,
        )


@transaction.atomic
def take_dispute(
    *, invoice: Invoice, received_on: date, complaint: str, actor: Actor, today: date
) -> Dispute:
    """Records a customer's dispute of an invoice. It has deadlines only where the terms set them."""
    locked(invoice.contract)
    check_not_future(received_on, today, "received_on")
    if received_on < invoice.issued_on:
        raise Refusal(
            _("The notice was issued on %(day)s.") % {"day": invoice.issued_on}, field="received_on"
        )
    check_can_dispute(invoice, received_on)
    rule = invoice.terms.rules.collection.disputes
    dispute = Dispute.objects.create(
        contract=invoice.contract,
        invoice=invoice,
        received_on=received_on,
        complaint=complaint,
        answer_by=received_on + timedelta(days=rule.answer_days) if rule else None,
    )
    _record(dispute, actor, today)
    return dispute


@transaction.atomic
def answer_dispute(*, dispute: Dispute, answer: str, actor: Actor, today: date) -> None:
    """Records the answer to a dispute, and sends it to the customer."""
    contract = locked(dispute.contract)
    dispute = contract.disputes.get(pk=dispute.pk)
    check_transition(dispute.answer)
    dispute.answer(today)
    dispute.save()
    article = _record(dispute, actor, today)
    issue([money.answer(particulars(contract, today), dispute, answer, article)], actor, today)


def _record(dispute: Dispute, actor: Actor, today: date) -> str:
    rule = dispute.invoice.terms.rules.collection.disputes
    article = rule.article if rule else ""
    event(
        f"dispute.{dispute.state}",
        dispute,
        actor=actor,
        today=today,
        contract_id=dispute.contract_id,
        article=article,
    ).save()
    refresh_deadlines([dispute.contract_id], today)
    return article
