"""What was done to customers, beside the days that the terms require, from the records alone."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

from django.db.models import F, Q, QuerySet
from django.utils.translation import gettext_lazy as _

from audit.models import Event
from billing.items import FEES, LATE_CHARGES
from billing.models import Allocation, Deposit, Item, Refund
from contracts.calendar import ONE_DAY
from contracts.chunks import chunked
from contracts.clock import today_in_japan
from contracts.models import Contract, ContractTerm, ContractVersion, Ending, Repricing, Stop, Termination
from contracts.terms.deadlines import deposit_refund_by
from notices.models import Delivery, Kind, Notice
from office.auditing.verification.consequences import sentence_for
from workflows.consequences.disagreements import disagreements

ACTS = {
    "stop": _("Stop of supply"),
    "termination": _("Termination"),
    "price_change": _("New prices"),
    "agreed_prices": _("Prices agreed with the customer"),
    "renewal": _("Renewal"),
    "deposit_refund": _("Refund of a deposit"),
    "ending": _("Last day with supply"),
    "fee": _("Fees for leaving"),
    "interest": _("Late interest"),
}
RESULTS = {
    "kept": _("In order"),
    "short": _("Too few days"),
    "no_notice": _("No notice delivered"),
    "late": _("Late"),
    "baseless": _("Baseless"),
    "disagrees": _("Disagrees with the facts"),
}
_RELATED = ("contract__customer", "contract__supply_point")


@dataclass(frozen=True)
class Finding:
    act: str
    contract: Contract
    day: date
    article: str
    required: int | None  # days from delivery to the act; for a refund, those allowed from the last day
    notice: Notice | None = None
    paid_on: date | None = None  # of a refund
    fault: str = ""  # a result that does not follow from the days
    detail: str = ""

    @property
    def given(self) -> int | None:
        if self.act == "deposit_refund":
            since, until = self.required is not None and self.contract.last_day, self.paid_on
        else:
            since, until = self.notice.delivered_on if self.notice else None, self.day
        return (until - since).days if since and until else None

    @property
    def channel(self) -> str:
        rows = self.notice.deliveries.all() if self.notice else ()
        return next((row.channel for row in rows if row.state == Delivery.State.DELIVERED), "")

    @property
    def result(self) -> str:
        by_days = self._result_by_days
        return self.fault if self.fault and by_days == "kept" else by_days

    @property
    def _result_by_days(self) -> str:
        if self.required is None:
            return "kept"
        if self.act == "deposit_refund":
            return "kept" if self.paid_on and (self.given or 0) <= self.required else "late"
        return "no_notice" if self.given is None else "kept" if self.given >= self.required else "short"


def findings(first: date, last: date, contract: Contract | None = None) -> Iterator[Finding]:
    own = Q(contract=contract) if contract else Q()
    wrong = [each for each in _disagreements(own, first, last) if first <= each.day <= last]
    baseless = {(each.act, each.contract.pk, each.day): each for each in wrong if each.fault == "baseless"}
    for source in (_stops, _terminations, _price_changes, _agreed_prices, _renewals, _refunds):
        for each in source(own, first, last):
            if found := baseless.pop((each.act, each.contract.pk, each.day), None):
                yield replace(each, fault=found.fault, detail=found.detail)
            elif first <= each.day <= last:
                yield each
    yield from (*baseless.values(), *(each for each in wrong if each.fault != "baseless"))


def compliance_rows(found: Iterable[Finding]) -> Iterator[Sequence[object]]:
    yield (
        "act",
        "date",
        "customer_number",
        "supply_point",
        "article",
        "notice",
        "issued",
        "channel",
        "delivered",
        "days_required",
        "days_given",
        "result",
        "detail",
    )
    for each in found:
        notice, contract = each.notice, each.contract
        told = (notice.pk, notice.issued_on, each.channel, notice.delivered_on) if notice else (None,) * 4
        yield (
            each.act,
            each.day,
            contract.customer.number,
            contract.supply_point.number,
            each.article,
            *told,
            each.required,
            each.given,
            each.result,
            each.detail,
        )


def _with_notices(rows: QuerySet[Any], kind: Kind) -> Iterator[tuple[Any, Notice | None]]:
    """Each with the notice about it that was delivered first."""
    for chunk in chunked(
        rows.select_related(*_RELATED).prefetch_related("contract__terms").order_by("pk").iterator(1000)
    ):
        notices = Notice.objects.filter(kind=kind, subject_id__in=[row.pk for row in chunk]).prefetch_related(
            "deliveries"
        )
        latest_first = sorted(notices, key=lambda each: each.delivered_on or date.max, reverse=True)
        earliest = {each.subject_id: each for each in latest_first}
        yield from ((row, earliest.get(row.pk)) for row in chunk)


def _disagreements(own: Q, first: date, last: date) -> Iterator[Finding]:
    """Works out again the contracts on which anything could be due in those days."""
    days = (first, last)
    late = Allocation.objects.filter(paid_on__range=days, paid_on__gt=F("debt__invoice__due_on"))
    paid_late = Item.objects.filter(own, pk__in=late.values("debt"))
    concerned = [
        Ending.objects.filter(own, last_day__range=days),
        Stop.objects.filter(own, stopped_on__range=days),
        ContractVersion.objects.filter(own, start_date__range=days),
        Item.objects.filter(own, kind__in=(*FEES, *LATE_CHARGES), arose_on__range=days),
        paid_late,
    ]
    ids = {pk for rows in concerned for pk in rows.order_by().values_list("contract", flat=True)}
    for chunk in chunked(sorted(ids)):
        found = list(disagreements(chunk, min(last, today_in_japan()), with_inherited=True))
        contracts = Contract.objects.select_related("customer", "supply_point").in_bulk(
            {each.contract_id for each in found}
        )
        for each in found:
            yield Finding(
                each.about,
                contracts[each.contract_id],
                each.day,
                each.article,
                None,
                fault="baseless" if each.about in ("stop", "termination") else "disagrees",
                detail=sentence_for(each),
            )


def _stops(own: Q, first: date, last: date) -> Iterator[Finding]:
    for stop, notice in _with_notices(
        Stop.objects.filter(own, stopped_on__range=(first, last)).exclude(state=Stop.State.CANCELLED),
        Kind.STOP_WARNING,
    ):
        rule = stop.contract.terms.rules.stops.get(stop.ground)
        needs_none = rule and rule.warning_days is None and not stop.notice_days
        yield Finding(
            "stop",
            stop.contract,
            stop.stopped_on,
            stop.article,
            None if needs_none else stop.notice_days,
            notice,
            fault="baseless" if stop.baseless else "",
        )


def _terminations(own: Q, first: date, last: date) -> Iterator[Finding]:
    by_others = (*Ending.BY_CUSTOMER, Ending.Ground.AGREED, Ending.Ground.OPT_OUT, Ending.Ground.COOLING_OFF)
    endings = Ending.objects.filter(own, state=Ending.State.STANDING, last_day__range=(first, last)).exclude(
        ground__in=by_others
    )
    given = Termination.objects.filter(
        state=Termination.State.EFFECTIVE, contract__in=endings.values("contract")
    )
    warned = {
        (row.contract_id, row.ground): (row, notice) for row, notice in _with_notices(given, Kind.TERMINATION)
    }
    for ending in endings.select_related(*_RELATED).prefetch_related("contract__terms"):
        row, notice = warned.get((ending.contract_id, ending.ground), (None, None))
        if row:
            required = (row.named_day - row.deliver_by).days if row.deliver_by else row.notice_days
        else:
            causes: dict[Any, Any] = ending.contract.terms.rules.causes
            required = (causes[ending.ground].notice_days or None) if ending.ground in causes else None
        yield Finding(
            "termination",
            ending.contract,
            ending.last_day,
            ending.article,
            required,
            notice,
            fault="baseless" if ending.baseless else "",
        )


def _price_changes(own: Q, first: date, last: date) -> Iterator[Finding]:
    applied = Repricing.objects.filter(
        own, state=Repricing.State.APPLIED, change__start_date__range=(first, last)
    )
    for row, notice in _with_notices(applied.prefetch_related("change"), Kind.PRICE_CHANGE):
        day = row.change.start_date
        yield Finding("price_change", row.contract, day, row.article, (day - row.deliver_by).days, notice)


def _agreed_prices(own: Q, first: date, last: date) -> Iterator[Finding]:
    events = list(
        Event.objects.filter(code="contract.prices_agreed", subject_type=Contract._meta.label_lower)
    )
    versions = ContractVersion.objects.filter(own, contract__in=[each.subject_id for each in events])
    contracts = {row.contract_id: row.contract for row in versions.select_related(*_RELATED)}
    for each in events:
        if contract := contracts.get(each.subject_id):
            yield Finding(
                "agreed_prices", contract, date.fromisoformat(each.data["start_date"]), each.article, None
            )


def _renewals(own: Q, first: date, last: date) -> Iterator[Finding]:
    """The notice must arrive while the customer can still decline."""
    eve = max(first, date.min + ONE_DAY) - ONE_DAY
    renewed = ContractTerm.objects.filter(own, state=ContractTerm.State.RENEWED, last_day__range=(eve, last))
    for term, notice in _with_notices(renewed, Kind.RENEWAL):
        day, rule = term.last_day + ONE_DAY, term.contract.terms.rules.term
        yield Finding(
            "renewal", term.contract, day, rule.article if rule else "", (day - term.decline_by).days, notice
        )


def _refunds(own: Q, first: date, last: date) -> Iterator[Finding]:
    """One that is late stands on the first day on which it is late."""
    refunds = Refund.objects.filter(own, of_deposit=True).exclude(state=Refund.State.CANCELLED)
    unpaid = Deposit.objects.filter(own, held__gt=0, contract__state=Contract.State.ENDED)
    rows: list[Refund | Deposit] = [
        row
        for each in (refunds, unpaid)
        for row in each.select_related(*_RELATED).prefetch_related("contract__terms")
    ]
    told = Notice.objects.filter(kind=Kind.DEPOSIT, contract__in=refunds.values("contract")).prefetch_related(
        "deliveries"
    )
    notices = {(each.contract_id, each.issued_on): each for each in told.order_by("pk")}
    for row in rows:
        contract, rule = row.contract, row.contract.terms.rules.deposit
        paid_on, notice = (
            (row.paid_on, notices.get((contract.pk, row.made_on)))
            if isinstance(row, Refund)
            else (None, None)
        )
        if rule and contract.last_day and not (isinstance(row, Refund) and row.made_on <= contract.last_day):
            by = deposit_refund_by(rule, contract.last_day)
            day = min(paid_on or date.max, by + ONE_DAY)
            yield Finding(
                "deposit_refund", contract, day, rule.article, (by - contract.last_day).days, notice, paid_on
            )
        elif paid_on:
            yield Finding(
                "deposit_refund", contract, paid_on, rule.article if rule else "", None, notice, paid_on
            )
