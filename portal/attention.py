"""What needs a customer's answer, and by when."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple

from django.db.models import Q, QuerySet
from django.urls import reverse
from django.utils.translation import gettext as _

from billing.items import with_older_debts
from billing.models import Item
from contracts.calendar import ONE_DAY
from contracts.models import Contract, ContractVersion, Ending, Repricing, Stop, Termination
from contracts.terms.repricing import Right
from notices.models import Deadline, Kind
from notices.periods import delivery_days
from portal.views.actions import ACTIONS, action_url
from portal.visits import Visit, place_of
from workflows.arrears.stops import debts_to_cure

_RENEWAL_DAYS_AHEAD = 60


@dataclass(frozen=True)
class Threat:
    """Paying these debts by that day keeps the supply."""

    contract: Contract
    is_stop: bool
    pay_by: date
    debts: list[Item]
    is_about_money: bool
    article: str

    @property
    def yen(self) -> int:
        return sum(debt.open_yen for debt in self.debts)


@dataclass(frozen=True)
class Question:
    contract: Contract
    text: str
    last_day: date
    article: str
    url: str


def threats(visit: Visit) -> Iterator[Threat]:
    own = Q(contract__in=visit.contracts)
    stops = Stop.objects.filter(own, state__in=(Stop.State.WARNED, Stop.State.STOPPED)).exclude(
        contract__state=Contract.State.ENDED
    )
    warned: list[Stop | Termination] = [
        *stops,
        *Termination.objects.filter(own, state=Termination.State.GIVEN, deliver_by=None),
    ]
    for row in warned:
        is_stop = isinstance(row, Stop)
        delivered = delivery_days(Kind.STOP_WARNING if is_stop else Kind.TERMINATION, [row.pk]).get(row.pk)
        named = visit.items.filter(pk__in=row.debts, open_yen__gt=0)
        if isinstance(row, Stop) and row.state == Stop.State.STOPPED:
            named = debts_to_cure(row, visit.today)
        debts = with_older_debts(row.contract.customer_id, named)
        day = row.day_if_delivered(delivered) if delivered else row.named_day
        yield Threat(row.contract, is_stop, day - ONE_DAY, debts, bool(row.debts), row.article)


def questions(visit: Visit) -> Iterator[Question]:
    kinds = Deadline.Kind
    wording = {
        kinds.OPT_OUT.value: (
            _("Your prices or terms are changing. See what it means for you."),
            "opt-out",
            "object",
        ),
        kinds.DECLINE.value: (_("Your contract renews unless you tell us otherwise."), "decline"),
        kinds.COOLING_OFF.value: (_("You can still cool off, free of charge."), "cool-off"),
    }
    deadlines = Deadline.objects.filter(
        contract__in=visit.contracts, kind__in=wording, is_open=True, due_on__gte=visit.today
    )
    for row in deadlines.exclude(
        kind=kinds.DECLINE, due_on__gt=visit.today + timedelta(days=_RENEWAL_DAYS_AHEAD)
    ).select_related("contract__site"):
        text, *names = wording[row.kind]
        records, subject = (
            ("applications", row.contract.application)
            if row.kind == kinds.COOLING_OFF
            else ("contracts", row.contract)
        )
        if name := next(
            (each for each in names if ACTIONS[records][each].is_open(subject, visit.today)), None
        ):
            url = (
                _change_url(row.contract) if row.kind == kinds.OPT_OUT else action_url(records, subject, name)
            )
            yield Question(row.contract, text, row.due_on, row.article, url)
    # Where they may leave on any day, the terms set no deadline, and a change still deserves a look.
    for change in Repricing.objects.filter(
        contract__in=visit.contracts, state=Repricing.State.PENDING, right=Right.NONE
    ):
        if ACTIONS["contracts"]["opt-out"].is_open(change.contract, visit.today):
            url = _change_url(change.contract)
            yield Question(change.contract, wording[kinds.OPT_OUT][0], change.answer_by, change.article, url)


def _change_url(contract: Contract) -> str:
    return reverse("portal:change", args=[contract.pk])


class Ahead(NamedTuple):
    day: date
    text: str
    place: str
    url: str
    is_ending: bool = False


def coming(visit: Visit) -> list[Ahead]:
    """The starts, changes and endings that are already settled, the nearest first."""
    today, found = visit.today, []
    contracts = {row.pk: row for row in visit.contracts.exclude(state=Contract.State.CANCELLED)}

    def note(day: date, text: str, pk: int, page: str = "site", *, is_ending: bool = False) -> None:
        if today <= day <= (contracts[pk].last_day or date.max):
            found.append(
                Ahead(day, text, place_of(contracts[pk]), reverse(f"portal:{page}", args=[pk]), is_ending)
            )

    switching = Ending.objects.filter(contract__in=contracts, state=Ending.State.STANDING)
    to_another = {row.contract_id for row in switching if row.switches_out}
    for pk, row in contracts.items():
        if row.first_day and row.first_day > today:
            note(row.first_day, _("Supply starts"), pk)
        if row.last_day and pk in to_another:
            note(
                row.last_day,
                _("Your last day with us. Your new retailer supplies you from the next day."),
                pk,
            )
        elif row.last_day:
            note(row.last_day, _("Last day with supply. The power is cut off after it."), pk, is_ending=True)
    for version in ContractVersion.objects.filter(contract__in=contracts, start_date__gt=today):
        note(version.start_date or today, _("Your plan, size or options change."), version.contract_id)
    for change in pending_changes(contracts):
        note(change.change.start_date, _("New prices or terms begin."), change.contract_id, "change")
    for customer in visit.customers.filter(next_address_on__gt=today).select_related("next_address"):
        text, address = _("Letters go to your new address."), str(customer.next_address)
        found.append(Ahead(customer.next_address_on or today, text, address, reverse("portal:settings")))
    return sorted(found)


def pending_changes(contract_ids: Iterable[int]) -> QuerySet[Repricing]:
    rows = Repricing.objects.filter(contract__in=contract_ids, state=Repricing.State.PENDING)
    return rows.select_related("change").order_by("change__start_date")
