"""A change of prices or terms, from its draft to its announcement."""

from datetime import date
from typing import Any

from django.db import transaction
from django.db.models import QuerySet
from django.utils.translation import gettext as _
from pydantic_core import to_jsonable_python

from audit.bulk import update
from audit.trail import Actor, event, save_with_history
from billing.segments import quoted_prices
from contracts.chunks import chunked
from contracts.models import Application, Contract, PriceChange, PriceSheet, Repricing, Retailer, TermsEdition
from contracts.operations.locks import lock_contracts, locked
from contracts.operations.orders import check_sheet
from contracts.operations.prices import check_prices
from contracts.operations.supply import check_live
from contracts.operations.terms import edition_for
from contracts.pricing import PriceBook, version_on
from contracts.refusals import Refusal, check_transition
from contracts.terms.offers import plan_of
from contracts.terms.prices import Prices
from contracts.terms.repricing import Basis, changed_prices, changes_only_energy, check_in_time, lowers_any
from notices.deadlines import refresh_deadlines
from notices.documents import repricing
from notices.documents.particulars import Particulars, for_documents
from notices.models import Kind, Notice
from notices.outbox import drop_unsent, issue, particulars
from workflows.prices.enrolment import members, notify, propose, rebase


def draft_plan_prices(
    *,
    retailer: Retailer,
    terms: str,
    plan: str,
    sheet: PriceSheet | None = None,
    parts: dict[str, Any],
    follows_incumbent: bool = False,
    start_date: date,
    explanation: str,
    actor: Actor,
    today: date,
) -> PriceChange:
    """Drafts a change of a plan's prices.

    It is for the contracts on a price sheet, or else for all on the plan that have no such sheet.
    """
    edition = edition_for(list(TermsEdition.objects.all()), terms, start_date)
    plan_of(edition.rules, plan)
    if sheet:
        check_sheet(sheet, retailer.pk, terms, plan)
    change = PriceChange(retailer=retailer, terms=edition, plan=plan, sheet=sheet)
    return _draft(_priced(change, parts, follows_incumbent), start_date, explanation, actor, today)


@transaction.atomic
def draft_contract_prices(
    *,
    contract: Contract,
    parts: dict[str, Any],
    follows_incumbent: bool = False,
    start_date: date,
    explanation: str,
    actor: Actor,
    today: date,
) -> PriceChange:
    """Drafts a change of one contract's prices."""
    contract = locked(contract)
    _check_lasts(contract, start_date)
    plan = version_on(list(contract.versions.all()), start_date).plan
    change = PriceChange(
        retailer=contract.customer.retailer, terms=contract.terms, plan=plan, contract=contract
    )
    return _draft(_priced(change, parts, follows_incumbent), start_date, explanation, actor, today)


def draft_revision(
    *,
    retailer: Retailer,
    edition: TermsEdition,
    contract: Contract | None = None,
    start_date: date,
    explanation: str,
    actor: Actor,
    today: date,
) -> PriceChange:
    """Drafts a revision of terms, which moves contracts under earlier editions to this one."""
    if start_date < edition.edition:
        raise Refusal(
            _("This edition is in force from %(day)s.") % {"day": edition.edition}, field="start_date"
        )
    if contract:
        _check_lasts(contract, start_date)
    change = PriceChange(retailer=retailer, terms=edition, contract=contract, basis=Basis.REVISION.value)
    return _draft(change, start_date, explanation, actor, today)


def check_still_in_time(change: PriceChange, today: date) -> None:
    if row := change.repricings.order_by("deliver_by").first():
        basis = Basis.PRICES if row.printed else Basis(change.basis)
        check_in_time(row.old_terms.rules, basis, change.start_date, today)


@transaction.atomic
def approve_change(*, change: PriceChange, actor: Actor, today: date) -> None:
    """Approves a drafted change of prices or terms. Whoever drafted it cannot."""
    change = _locked(change)
    check_transition(change.approve)
    check_still_in_time(change, today)
    if actor.name == change.drafted_by:
        raise Refusal(_("Nobody can approve their own request."))
    change.approve(actor.name)
    record_change(change, actor, today)


@transaction.atomic
def announce_change(*, change: PriceChange, actor: Actor, today: date) -> int:
    """Sends the notices of an approved change.

    Returns the number of notices. Contracts that came or went since the draft are taken into account.
    """
    Retailer.objects.select_for_update(no_key=True).get(pk=change.retailer_id)  # one announcement at a time
    change = _locked(change)
    check_transition(change.announce)
    _set_list_prices(change, today)
    told, ids = 0, list(members(change).order_by("pk").values_list("pk", flat=True))
    change.repricings.exclude(contract__in=members(change)).delete()
    for chunk in chunked(ids):
        lock_contracts(chunk)
        told += notify(propose(change, chunk, today), actor, today)
    if change.contract_id and not told:
        raise Refusal(_("No contract would be supplied under this change."))
    change.announce(today)
    record_change(change, actor, today, notices=told)
    return told


def check_can_withdraw(change: PriceChange, today: date) -> None:
    check_transition(change.withdraw)
    if change.state == PriceChange.State.ANNOUNCED and change.start_date <= today:
        raise Refusal(
            _("The change began on %(day)s. Draft another to undo it.") % {"day": change.start_date}
        )
    old = _listed_before(change) if _newcomers(change).exists() else None
    if old and lowers_any(old, Prices.model_validate(change.list_prices)):
        raise Refusal(
            _("Applicants were quoted its lower prices, so undoing it needs a notice. Draft another change.")
        )


@transaction.atomic
def withdraw_price_change(*, change: PriceChange, actor: Actor, today: date) -> None:
    """Withdraws a change of prices or terms. Whoever may have got its notice is told."""
    change = _locked(change)
    check_can_withdraw(change, today)
    change.withdraw()
    record_change(change, actor, today)
    _tell_newcomers(change, actor, today)
    later = PriceChange.objects.filter(
        state__in=PriceChange.PUBLIC, retailer=change.retailer_id, plan=change.plan, list_prices__isnull=False
    )
    for other in later.filter(start_date__gt=change.start_date).order_by("start_date"):
        if old := _listed_before(other):
            other.list_prices = changed_prices(old, other.parts).stored()
        save_with_history(other, actor, today)
    for chunk in chunked(list(change.repricings.order_by("contract").values_list("contract", flat=True))):
        lock_contracts(chunk)
        rows = list(change.repricings.filter(contract__in=chunk))
        notices = Notice.objects.filter(
            kind__in=(Kind.PRICE_CHANGE, Kind.OPT_OUT_REMINDER), subject_id__in=[row.pk for row in rows]
        )
        told = set(notices.values_list("subject_id", flat=True))
        drop_unsent(notices)
        open_states = (Repricing.State.PROPOSED, Repricing.State.PENDING)
        for row in rows:
            if row.state in open_states:
                row.lapse()
        update(rows, ["state", "settle_on"])
        rebase(chunk)
        contracts, book = for_documents(Contract.objects.all()).in_bulk(chunk), PriceBook()
        facts = {
            row.pk: Particulars.of_contract(contracts[row.contract_id], book, today)
            for row in rows
            if row.pk in told
        }
        issue(
            [
                repricing.withdrawal(
                    facts[row.pk], change, row.article, opted_out=row.state == Repricing.State.OPTED_OUT
                )
                for row in rows
                if row.pk in told
            ],
            actor,
            today,
        )
        refresh_deadlines(chunk, today)


def record_change(change: PriceChange, actor: Actor, today: date, **data: object) -> None:
    """Saves a change of prices or terms, with its history and the event for its state."""
    save_with_history(change, actor, today)
    rules = change.terms.rules
    event(
        f"price_change.{change.state}",
        change,
        actor=actor,
        today=today,
        contract_id=change.contract_id,
        article=(rules.revision if change.basis == Basis.REVISION else rules.new_prices).article,
        start_date=change.start_date,
        **data,
    ).save()


def _check_lasts(contract: Contract, start_date: date) -> None:
    check_live(contract)
    if start_date > (contract.last_day or date.max):
        raise Refusal(_("This is after the last day."), field="start_date")


def _priced(change: PriceChange, parts: dict[str, Any], follows_incumbent: bool) -> PriceChange:
    if not parts:
        raise Refusal(_("Give at least one price that changes."))
    if follows_incumbent and not changes_only_energy(change.terms.rules.plans[change.plan].prices, parts):
        raise Refusal(
            _("Only energy prices can follow the incumbent's."),
            field="follows_incumbent",
            article=change.terms.rules.new_prices.incumbent_article or "",
        )
    change.parts = to_jsonable_python(parts)
    change.basis = (Basis.INCUMBENT if follows_incumbent else Basis.PRICES).value
    return change


@transaction.atomic
def _draft(change: PriceChange, start_date: date, explanation: str, actor: Actor, today: date) -> PriceChange:
    if not explanation.strip():
        raise Refusal(_("This is blank, and it is needed."), field="explanation")
    change.start_date, change.explanation, change.drafted_by = start_date, explanation, actor.name
    _set_list_prices(change, today)
    record_change(change, actor, today, parts=change.parts)
    ids = list(members(change).order_by("pk").values_list("pk", flat=True))
    if not sum(len(propose(change, chunk, today)) for chunk in chunked(ids)) and not change.list_prices:
        raise Refusal(_("No contract would be supplied under this change."))
    return change


def _set_list_prices(change: PriceChange, today: date) -> None:
    if change.contract_id or change.basis == Basis.REVISION:
        return
    terms = change.terms.rules
    check_in_time(terms, Basis(change.basis), change.start_date, today)
    dated = PriceBook().listed(change.retailer_id, lambda _day: change.terms, change.plan, change.sheet)
    if dated and dated[-1].start_date >= change.start_date:
        raise Refusal(
            _("A later change is already recorded, from %(day)s.") % {"day": dated[-1].start_date},
            field="start_date",
        )
    if old := _listed_before(change):
        new = changed_prices(old, change.parts)
        check_prices(terms, change.plan, new)
        change.list_prices = new.stored()


def _listed_before(change: PriceChange) -> Prices | None:
    dated = PriceBook().listed(change.retailer_id, lambda _day: change.terms, change.plan, change.sheet)
    earlier = [entry for entry in dated if entry.start_date < change.start_date]
    return quoted_prices(change.terms.rules, change.plan, earlier, change.start_date)


def _newcomers(change: PriceChange) -> QuerySet[Application]:
    """Those who applied after the announcement, and were quoted its prices."""
    if not (change.list_prices and change.announced_at):
        return Application.objects.none()
    return Application.objects.filter(
        state__in=(Application.State.APPLIED, Application.State.ACCEPTED),
        taken_at__gt=change.announced_at,
        customer__retailer=change.retailer_id,
        terms__slug=change.terms.slug,
        plan=change.plan,
        price_sheet=change.sheet,
    ).exclude(contract__state__in=(Contract.State.CANCELLED, Contract.State.ENDED))


def _tell_newcomers(change: PriceChange, actor: Actor, today: date) -> None:
    for chunk in chunked(_newcomers(change).order_by("pk")):
        facts = [
            particulars(row.contract, today)
            if row.contract
            else Particulars.of_application(row, row.wanted_day)
            for row in chunk
        ]
        issue(
            [repricing.withdrawal(each, change, change.terms.rules.new_prices.article) for each in facts],
            actor,
            today,
        )


def _locked(change: PriceChange) -> PriceChange:
    return PriceChange.objects.select_for_update(no_key=True).get(pk=change.pk)
