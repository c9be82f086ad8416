"""What needs a customer's answer, and by when."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta

from django.db.models import Q
from django.utils.translation import gettext as _

from billing.items import payable
from billing.models import Item
from contracts.calendar import ONE_DAY
from contracts.models import Contract, Repricing, Stop, Termination
from contracts.terms.repricing import Right
from notices.models import Deadline, Kind
from notices.periods import delivery_days
from portal.views.actions import ACTIONS, action_url
from portal.visits import Visit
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
        # Money settles the oldest debts first, so any older than those named must be paid too.
        newest = max(((debt.arose_on, debt.pk) for debt in named), default=(date.min, 0))
        debts = [
            debt
            for debt in payable(visit.items).filter(contract__customer=row.contract.customer_id)
            if (debt.arose_on, debt.pk) <= newest
        ]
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
            yield Question(row.contract, text, row.due_on, row.article, action_url(records, subject, name))
    # Where they may leave on any day, the terms set no deadline, and a change still deserves a look.
    for change in Repricing.objects.filter(
        contract__in=visit.contracts, state=Repricing.State.PENDING, right=Right.NONE
    ):
        if ACTIONS["contracts"]["opt-out"].is_open(change.contract, visit.today):
            url = action_url("contracts", change.contract, "opt-out")
            yield Question(change.contract, wording[kinds.OPT_OUT][0], change.answer_by, change.article, url)
