"""Issuing notices. They are rows, written in the caller's transaction; sending comes later."""

from collections.abc import Sequence
from datetime import date

from django.db.models import QuerySet
from django.utils import translation

from audit.bulk import create, insert
from audit.models import Event, PersonalDetails
from audit.prepared import get
from audit.trail import Actor, event
from billing.models import Invoice, StatementEntry
from contracts.loading import attach
from contracts.models import Consent, Contract
from contracts.operations.consents import standing_consents
from contracts.pricing import PriceBook
from notices.documents.blocks import Items
from notices.documents.disclosure import required_items
from notices.documents.letters import Letter
from notices.documents.particulars import Particulars, for_documents
from notices.documents.wording import Wordings, compose
from notices.models import Delivery, KeptText, Kind, Notice, StaffTask
from notices.periods import COOLING_OFF_KINDS, GRAVE_KINDS
from notices.staff_tasks import raise_tasks
from notices.transport import is_rehearsal

# Nothing follows from these, so one that cannot be delivered is no work for anyone.
COURTESIES = (Kind.START_REMINDER, Kind.OPT_OUT_REMINDER, Kind.PAYMENT_REMINDER)
BILLS = (Kind.INVOICE, Kind.STATEMENT)


def particulars(contract: Contract, day: date, planned: date | None = None) -> Particulars:
    """What documents say of one contract, as it stands now."""
    return Particulars.of_contract(
        get(lambda pk: for_documents(Contract.objects.filter(pk=pk)), contract.pk), PriceBook(), day, planned
    )


def issue(letters: Sequence[Letter], actor: Actor, today: date) -> list[Notice]:
    """Saves letters as notices, queues each for delivery, and records their events."""
    if not letters:
        return []
    consents, wordings = standing_consents(each.facts.agreement.customer_id for each in letters), Wordings()
    notices = [_notice(each, consents[each.facts.agreement.customer_id], wordings, today) for each in letters]
    create([notice.text for notice in notices if notice.text])
    create(notices)
    routed = [(notice, channel_for(notice, consents[notice.customer_id])) for notice in notices]
    by_post_too = [
        (notice, Delivery.Channel.POST)
        for notice, channel in routed
        if channel == Delivery.Channel.EMAIL
        and needs_proof(notice)
        and notice.customer.retailer.posts_warnings
    ]
    queue([*routed, *by_post_too], today)
    insert(
        notice_event("notice.issued", notice, actor, today, digest=notice.text and notice.text.digest)
        for notice in notices
    )
    return notices


def send_invoices(invoices: Sequence[Invoice], today: date) -> None:
    """Queues invoices for delivery.

    The invoice's own event records the issue, and its document is made from it when it goes out. One that
    waits for a combined statement goes with that.
    """
    combined = [invoice.pk for invoice in invoices if invoice.contract.customer.statement_day]
    waiting = set(StatementEntry.objects.filter(pk__in=combined).values_list("pk", flat=True))
    issued = [(invoice, invoice.contract) for invoice in invoices if invoice.pk not in waiting]
    paperless = [contract.customer for _invoice, contract in issued if contract.paperless]
    consents = standing_consents(customer.pk for customer in paperless)
    attach(paperless, "details", PersonalDetails)
    notices = [
        Notice(
            kind=Kind.INVOICE,
            customer=contract.customer,
            contract_id=contract.pk,
            subject_id=invoice.pk,
            paper_only=not contract.paperless,
            issued_on=today,
        )
        for invoice, contract in issued
    ]
    create(notices)
    queue([(notice, channel_for(notice, consents[notice.customer_id])) for notice in notices], today)


def needs_proof(notice: Notice) -> bool:
    """Whether its mail does not deliver it."""
    return notice.kind in GRAVE_KINDS and not is_rehearsal()


def channel_for(notice: Notice, consents: set[str]) -> Delivery.Channel:
    if notice.paper_only or Consent.Kind.ELECTRONIC not in consents:
        return Delivery.Channel.POST
    if notice.customer.details.email:
        return Delivery.Channel.EMAIL
    return Delivery.Channel.INBOX if notice.kind in BILLS else Delivery.Channel.POST


def queue(routed: Sequence[tuple[Notice, Delivery.Channel]], today: date) -> None:
    deliveries = [Delivery(notice=notice, channel=channel.value) for notice, channel in routed]
    for delivery in deliveries:
        if delivery.channel == Delivery.Channel.INBOX:
            delivery.send(delivery.notice.issued_at)
    insert(deliveries)
    # Invoices without an address wait in the list of post; a task for each, every month, would bury the rest.
    raise_tasks(
        [
            undelivered_task(notice, today)
            for notice, channel in routed
            if channel == Delivery.Channel.POST
            and notice.kind not in (*BILLS, *COURTESIES)
            and not notice.customer.details.address
        ]
    )


def drop_unsent(notices: QuerySet[Notice]) -> None:
    """Drops the waiting deliveries of notices that are no longer true."""
    waiting = Delivery.objects.filter(notice__in=notices, state=Delivery.State.QUEUED)
    waiting.update(state=Delivery.State.DROPPED)


def undelivered_task(notice: Notice, today: date) -> StaffTask:
    return StaffTask(
        kind=StaffTask.Kind.UNDELIVERED,
        customer_id=notice.customer_id,
        contract_id=notice.contract_id,
        notice=notice,
        article=notice.article,
        raised_on=today,
    )


def notice_event(code: str, notice: Notice, actor: Actor, today: date, **data: object) -> Event:
    """An unsaved event about a notice."""
    return event(
        code,
        notice,
        actor=actor,
        today=today,
        contract_id=notice.contract_id,
        article=notice.article,
        kind=notice.kind,
        **data,
    )


@translation.override("ja")
def _notice(letter: Letter, consents: set[str], wordings: Wordings, today: date) -> Notice:
    facts, customer = letter.facts, letter.facts.agreement.customer
    items: Items = dict(letter.items)
    if letter.repeats_terms and not (
        Consent.Kind.SHORT_FORM in consents or facts.terms.disclosure.short_form_article
    ):
        told = [block for blocks in items.values() for block in blocks]
        rest = (block for blocks in required_items(facts).values() for block in blocks)
        items["そのほかのご契約条件"] = [block for block in rest if block not in told]
    document = compose(
        wordings.of(customer.retailer_id, letter.kind),
        items,
        retailer=facts.retailer,
        name=customer.details.name,
        number=customer.number,
        issued=today,
    )
    starts_cooling_off = (
        letter.kind in COOLING_OFF_KINDS and facts.application and facts.application.may_cool_off
    )
    return Notice(
        kind=letter.kind.value,
        customer=customer,
        contract=facts.contract,
        application=facts.application if letter.kind in COOLING_OFF_KINDS or not facts.contract else None,
        subject_id=letter.subject_id,
        text=KeptText.of(document.model_dump_json(exclude_defaults=True).encode()),
        article=letter.article,
        paper_only=letter.on_paper
        or (bool(starts_cooling_off) and Consent.Kind.ELECTRONIC_SALE not in consents),
        issued_on=today,
    )
