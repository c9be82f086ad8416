"""Which deadlines some contracts have, by their records as they stand."""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import Any, NamedTuple

from django.db.models import Q, QuerySet, prefetch_related_objects
from django.db.models.expressions import RawSQL

from audit.bulk import among
from audit.prepared import fetch
from billing.models import Deposit, Dispute
from contracts.calendar import ONE_DAY, Month
from contracts.loading import attach, make_known, rows_of
from contracts.models import (
    Application,
    Contract,
    ContractTerm,
    GridRequest,
    Repricing,
    Stop,
    Termination,
    TermsEdition,
)
from contracts.terms.deadlines import deposit_held_until, deposit_refund_by
from contracts.terms.repricing import Right
from notices.models import Deadline, Delivery, Kind, Notice
from notices.periods import COOLING_OFF_ARTICLE, cooling_off_until

_GRID_WARNING_DAYS = 10
_Kinds = Deadline.Kind


class _Found(NamedTuple):
    kind: Deadline.Kind
    subject_id: int
    due_on: date
    article: str
    lead: int | None  # the days by which its reminder comes ahead


def survey(ids: set[int], today: date) -> Iterator[Deadline]:
    listed = among(ids)
    contracts = fetch(
        lambda ids: Contract.objects.filter(pk__in=ids).select_related("account", "application"), listed
    )
    attach(contracts, "terms", TermsEdition)
    make_known(
        contracts,
        contract_terms=fetch(_declinable_terms, listed, today),
        requests=rows_of(GridRequest, ids, state__in=GridRequest.OPEN),
        repricings=rows_of(Repricing, ids, state=Repricing.State.PENDING),
        terminations=rows_of(Termination, ids, state=Termination.State.GIVEN),
        stops=rows_of(Stop, ids, state=Stop.State.WARNED),
        deposits=rows_of(Deposit, ids, held__gt=0),
        disputes=rows_of(Dispute, ids, state=Dispute.State.OPEN),
    )
    sold = [row for each in contracts if (row := getattr(each, "application", None)) and row.may_cool_off]
    prefetch_related_objects(sold, "notices")
    arrivals = _Arrivals(ids)
    for contract in contracts:
        for found in (*_of_its_life(contract), *_after_notices(contract, arrivals), *_of_its_money(contract)):
            yield Deadline(
                contract_id=contract.pk,
                kind=found.kind.value,
                subject_id=found.subject_id,
                due_on=found.due_on,
                article=found.article,
                remind_on=None if found.lead is None else found.due_on - timedelta(days=found.lead),
            )


def _declinable_terms(ids: RawSQL, today: date) -> QuerySet[ContractTerm]:
    declinable = Q(state=ContractTerm.State.RUNNING) | Q(
        state=ContractTerm.State.RENEWED, decline_by__gte=today
    )
    return ContractTerm.objects.filter(declinable, contract__in=ids)


def _awaited(ids: RawSQL) -> QuerySet[Notice]:
    return Notice.objects.filter(
        contract__in=ids, kind__in=(Kind.PRICE_CHANGE, Kind.TERMINATION, Kind.STOP_WARNING)
    )


def _delivery_days(ids: RawSQL) -> QuerySet[Notice, Any]:
    return _awaited(ids).order_by("-delivered_on").values_list("kind", "subject_id", "delivered_on")


def _presumed_days(ids: RawSQL) -> QuerySet[Delivery, Any]:
    in_the_post = Delivery.objects.filter(
        state=Delivery.State.SENT, presumed_on__isnull=False, notice__in=_awaited(ids)
    )
    return in_the_post.values_list("notice__kind", "notice__subject_id", "presumed_on")


class _Arrivals:
    """By a notice's kind and subject."""

    def __init__(self, ids: set[int]) -> None:
        rows = fetch(_delivery_days, among(ids))
        self.issued = {(kind, subject_id) for kind, subject_id, _day in rows}
        self.delivered = {(kind, subject_id): day for kind, subject_id, day in rows if day}
        in_the_post = fetch(_presumed_days, among(ids)) if rows else []
        self.expected = {(kind, subject_id): day for kind, subject_id, day in in_the_post}

    def is_late(self, key: tuple[str, int], deliver_by: date) -> bool:
        return (
            key in self.issued
            and (self.delivered.get(key) or self.expected.get(key) or date.max) > deliver_by
        )


def _of_its_life(contract: Contract) -> Iterator[_Found]:
    rules, lead = contract.terms.rules, contract.terms.rules.reminders
    application: Application | None = getattr(contract, "application", None)
    if application and contract.state == Contract.State.ACCEPTED and contract.first_day:
        yield _Found(_Kinds.START, contract.pk, contract.first_day, rules.start.article, lead.start)
    if (
        application
        and application.may_cool_off
        and application.state == Application.State.ACCEPTED
        and contract.state != Contract.State.CANCELLED
        and (until := cooling_off_until(application))
    ):
        yield _Found(_Kinds.COOLING_OFF, application.pk, until, COOLING_OFF_ARTICLE, None)
    for term in contract.related("contract_terms"):
        if rules.term and max(term.last_day, term.decline_by) < (contract.last_day or date.max):
            yield _Found(_Kinds.DECLINE, term.pk, term.decline_by, rules.term.article, lead.decline)
    for request in contract.related("requests"):
        article = request.article_under(contract)
        if request.state == GridRequest.State.LODGED:
            yield _Found(
                _Kinds.ANSWER, request.pk, max(request.day - ONE_DAY, request.lodge_by), article, lead.staff
            )
        else:
            yield _Found(_Kinds.LODGE, request.pk, request.lodge_by, article, lead.staff)


def _after_notices(contract: Contract, arrivals: _Arrivals) -> Iterator[_Found]:
    lead = contract.terms.rules.reminders
    for row in contract.related("repricings"):
        key = (Kind.PRICE_CHANGE.value, row.pk)
        in_time = arrivals.delivered.get(key, date.max) <= row.deliver_by
        if in_time and row.right != Right.NONE and row.answer_by < (contract.last_day or date.max):
            yield _Found(_Kinds.OPT_OUT, row.pk, row.answer_by, row.article, lead.opt_out)
        if arrivals.is_late(key, row.deliver_by):
            yield _Found(_Kinds.DELIVERY, row.pk, row.deliver_by, row.article, lead.staff)
    for notice in contract.related("terminations"):
        key = (Kind.TERMINATION.value, notice.pk)
        if notice.deliver_by is None:
            day = notice.day_if_delivered(arrivals.delivered.get(key, notice.given_on))
            yield _Found(_Kinds.TERMINATION, notice.pk, day, notice.article, _GRID_WARNING_DAYS)
        elif arrivals.is_late(key, notice.deliver_by):
            yield _Found(_Kinds.DELIVERY, notice.pk, notice.deliver_by, notice.article, lead.staff)
    for stop in contract.related("stops"):
        if delivered := arrivals.delivered.get((Kind.STOP_WARNING.value, stop.pk)):
            yield _Found(_Kinds.STOP, stop.pk, stop.day_if_delivered(delivered), stop.article, 0)


def _of_its_money(contract: Contract) -> Iterator[_Found]:
    rules, lead, account = (
        contract.terms.rules,
        contract.terms.rules.reminders,
        getattr(contract, "account", None),
    )
    if account and account.hold_code in ("reading", "not_provided"):
        due_on = date.fromisoformat(account.hold_details["day"]) + timedelta(days=lead.reading_wait)
        yield _Found(_Kinds.READING, contract.pk, due_on, rules.disclosure.metering.article, lead.staff)
    if account and account.hold_code and rules.due.invoice_by_day:
        due_on = Month.of(account.billed_until + ONE_DAY).plus(1).day(rules.due.invoice_by_day)
        yield _Found(_Kinds.INVOICE, contract.pk, due_on, rules.due.article, lead.staff)
    for dispute in contract.related("disputes"):
        if dispute.answer_by and (disputes := rules.collection.disputes):
            yield _Found(_Kinds.DISPUTE, dispute.pk, dispute.answer_by, disputes.article, lead.staff)
    for deposit in contract.related("deposits"):
        if (rule := rules.deposit) and contract.last_day:
            yield _Found(
                _Kinds.DEPOSIT_REFUND,
                deposit.pk,
                deposit_refund_by(rule, contract.last_day),
                rule.article,
                lead.refund,
            )
        if rule and deposit.received_on and (until := deposit_held_until(rule, deposit.received_on)):
            yield _Found(_Kinds.DEPOSIT_LIMIT, deposit.pk, until, rule.article, lead.refund)
