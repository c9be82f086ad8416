"""Contracts' terms, and their renewal."""

from collections.abc import Sequence
from datetime import date, timedelta

from django.db import transaction
from django.db.models import QuerySet
from django.utils.translation import gettext as _

from audit.bulk import insert
from audit.prepared import exists
from audit.trail import Actor, add_history, create_with_history, delete_with_history, save_with_history
from contracts.calendar import ONE_DAY, Period, year_from
from contracts.models import Contract, ContractTerm
from contracts.operations.locks import lock_contracts, locked
from contracts.operations.supply import contract_event
from contracts.refusals import Refusal
from contracts.terms.deadlines import decline_by, first_term, term_reaching
from contracts.terms.lifecycle import Term


def term_on(contract: Contract, day: date) -> Period | None:
    """The term in which the day lies, or else the first or the last one. None where there are no terms."""
    rule = contract.terms.rules.term
    if rule is None or contract.first_day is None:
        return None
    day = min(day, contract.last_day or day)
    known = contract.contract_terms.filter(first_day__lte=max(day, contract.first_day)).last()
    return term_reaching(known.days if known else first_term(rule, contract.first_day), day)


def last_day_to_decline(contract: Contract, rule: Term, days: Period) -> date:
    """The last day on which renewal of that term can be declined.

    It is the recorded one, which a late reminder may have moved, or else that of the terms.
    """
    stored = contract.contract_terms.filter(first_day=days.start).first()
    return stored.decline_by if stored else decline_by(rule, days)


def extend_decline(term_id: int, late: timedelta, actor: Actor, today: date) -> ContractTerm | None:
    """Moves a term's last day for declining renewal by as long as its reminder was late.

    A reminder that is late leaves the customer as many days to decline as one on time.
    """
    term = ContractTerm.objects.filter(pk=term_id).first()
    if term and late.days > 0 and (rule := term.contract.terms.rules.term):
        term.decline_by += late
        save_with_history(term, actor, today)
        contract_event(
            "contract.decline_extended", term.contract, actor, today, rule.article, until=term.decline_by
        ).save()
    return term


def open_terms(contracts: Sequence[tuple[Contract, date]], actor: Actor) -> None:
    """Gives each contract that has none the term of its day. The caller holds the contracts' locks."""
    stored = ContractTerm.objects.filter(contract__in=[contract for contract, _day in contracts])
    opened = set(stored.values_list("contract", flat=True))
    terms = [
        _new_term(
            contract,
            rule,
            term_reaching(first_term(rule, contract.claimed_from), min(day, contract.last_day or day)),
        )
        for contract, day in contracts
        if (rule := contract.terms.rules.term) and contract.pk not in opened
    ]
    create_with_history(ContractTerm, terms, actor)


def _due_terms(today: date) -> QuerySet[ContractTerm]:
    return ContractTerm.objects.filter(settle_on__lte=today)


@transaction.atomic
def settle_due_terms(*, limit: int, actor: Actor, today: date) -> list[ContractTerm]:
    """Renews the terms that have run out, and closes those whose contract has. Repeat until none is left.

    Returns the terms that it settled.
    """
    if not exists(_due_terms, today):
        return []
    due = _due_terms(today)
    ids = lock_contracts(list(due.order_by("contract").values_list("contract", flat=True)[:limit]))
    terms = list(due.filter(contract__in=ids).select_related("contract").prefetch_related("contract__terms"))
    following, events = [], []
    for term in terms:
        contract, rule = term.contract, term.contract.terms.rules.term
        if rule is None or (contract.last_day and contract.last_day <= term.last_day):
            term.close()
            continue
        term.renew()
        following.append(_new_term(contract, rule, year_from(term.days.end)))
        events.append(
            contract_event(
                "contract.renewed", contract, actor, today, rule.article, until=following[-1].last_day
            )
        )
    for state in {term.state for term in terms}:
        moved = [term.pk for term in terms if term.state == state]
        ContractTerm.objects.filter(pk__in=moved).update(state=state, settle_on=None)
    add_history(ContractTerm, terms, actor, today)
    create_with_history(ContractTerm, following, actor)
    insert(events)
    return terms


def follow_last_day(contract: Contract, *, declined: bool, actor: Actor, today: date) -> None:
    """Brings the contract's latest term in line with a last day that was fixed, moved or withdrawn."""
    # An ending that is recorded late undoes the renewals that came after it.
    for later in list(contract.contract_terms.all())[1:]:
        if later.first_day > (contract.last_day or date.max):
            delete_with_history(later, actor, today)
    if term := contract.contract_terms.last():
        if term.state != ContractTerm.State.RUNNING:
            term.resume()
        if declined and term.last_day == contract.last_day:
            term.decline()
        term.schedule(contract.last_day)
        save_with_history(term, actor, today)


def check_term_is_agreed(contract: Contract) -> Term:
    rule = contract.terms.rules.term
    if rule is None or rule.first != "agreed":
        raise Refusal(
            _("These terms fix the length of a term themselves."), article=rule.article if rule else ""
        )
    return rule


@transaction.atomic
def set_term(*, contract: Contract, last_day: date, actor: Actor, today: date) -> None:
    """Sets the end of the current term, under terms that leave its length to the contract."""
    contract = locked(contract)
    rule = check_term_is_agreed(contract)
    if contract.first_day:
        open_terms([(contract, contract.first_day)], actor)
    term = contract.contract_terms.last()
    if term is None or term.state != ContractTerm.State.RUNNING:
        raise Refusal(_("This contract has no running term."))
    if last_day < max(term.first_day, today):
        raise Refusal(_("A term cannot end before it starts, or in the past."), field="last_day")
    term.last_day = last_day
    term.decline_by = decline_by(rule, Period(term.first_day, last_day + ONE_DAY))
    term.schedule(contract.last_day)
    save_with_history(term, actor, today)
    contract_event("contract.term_agreed", contract, actor, today, rule.article, until=last_day).save()


def _new_term(contract: Contract, rule: Term, days: Period) -> ContractTerm:
    term = ContractTerm(
        contract=contract, first_day=days.start, last_day=days.last_day, decline_by=decline_by(rule, days)
    )
    term.schedule(contract.last_day)
    return term
