"""The kinds of work that wait for staff, each most urgent first and with the action that deals with it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Any

from django.db.models import Model, QuerySet
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from billing.cards.provider import has_provider
from billing.holds import CONFIRMABLE, TO_REVIEW, reason_for, what_correction_lacks
from billing.models import HeldBill, Inheritance, Item, Payment, Reading, RivalReport
from contracts.figures import yen
from contracts.models import Application, Card, GridRequest, PriceChange
from notices.models import Deadline, PrintBatch, ReturnedMail, StaffTask
from office.models import Approval, ImportedFile
from workflows.arrears.pleas import PLEAS
from workflows.money.cards.planning import due_by_card
from workflows.money.refunds import to_transfer
from workflows.supply.sites import without_site

_CONTRACT = ("contract__customer__details", "contract__supply_point")
_TASK = (*_CONTRACT, "customer__details", "deadline", "notice")
_WITHOUT_POWER: dict[str, str] = {
    StaffTask.Kind.RESUME: "resume",
    StaffTask.Kind.PAID_LATE: "withdraw-ending",
}
DAYS_AHEAD = 30


@dataclass(frozen=True)
class Work:
    day: date  # by when, or since when
    text: object
    record: Any  # whose page deals with it
    operation: str = ""  # on that page
    is_urgent: bool = False  # someone is without power
    adds: tuple[type[Model], dict[str, str]] | None = None  # in place of an operation, with first values


@dataclass(frozen=True)
class Queue:
    label: StrOrPromise
    rows: Callable[[date], QuerySet[Any]]
    work: Callable[[Any], Work]
    related: tuple[str, ...] = field(default=_CONTRACT)


def _request(row: GridRequest) -> Work:
    operation = {"lodged": "confirm", "to_cancel": "cancelled"}.get(row.state, "lodge")
    day = row.day if row.state == GridRequest.State.LODGED else row.lodge_by
    return Work(
        day, f"{row.get_kind_display()}: {row.contract}", row, operation, row.kind == GridRequest.Kind.RESUME
    )


def detail_of(task: StaffTask) -> str:
    """Its figures; for a correction that is stuck, what that lacks."""
    if task.kind == StaffTask.Kind.STUCK and task.contract and not task.done_on:
        return what_correction_lacks(task.contract.account)
    return task.detail


def _task(row: StaffTask) -> Work:
    text = " ".join(map(str, filter(None, (f"{row}:", row.contract or row.customer, detail_of(row)))))
    if row.kind in _WITHOUT_POWER:
        return Work(row.raised_on, text, row.contract, _WITHOUT_POWER[row.kind], is_urgent=True)
    if row.kind == StaffTask.Kind.STUCK:
        is_doubted = row.contract and row.contract.account.recheck_lacks.get("code") in CONFIRMABLE
        return Work(row.raised_on, text, row.contract, "confirm-revision" if is_doubted else "")
    operation = {
        "review": "review",
        "refund": "refund",
        "two_reports": "withdraw-ending",
        "mandate": "payment",
        "prices_kept": "price-change",
    }.get(row.kind)
    return (
        Work(row.raised_on, text, row.contract, operation)
        if operation
        else Work(row.raised_on, text, row, "done")
    )


def _held(row: HeldBill) -> Work:
    day, text = row.held_since or row.billed_until, f"{row.contract}: {reason_for(row)}"
    if row.hold_code in CONFIRMABLE:
        return Work(day, text, row, "confirm")
    if row.hold_code in (*TO_REVIEW, "other_period"):
        query = {"supply_point": row.contract.supply_point.number, "read_on": row.hold_details["day"]}
        return Work(day, text, row.contract, adds=(Reading, query))
    return Work(day, text, row.contract, adds=(ImportedFile, {}))


def _overdue_by_card(today: date) -> QuerySet[Item]:
    debts = due_by_card(today).filter(due_on__lt=today, failed_debits=0).order_by("due_on", "pk")
    return debts if has_provider() or Card.objects.exists() else debts.none()  # it reads all overdue debts


def _uncharged(debt: Item) -> Work:
    charge, text = debt.card_charges.order_by("pk").last(), f"{debt.contract}: {yen(debt.open_yen)}"
    if charge is None:
        return Work(debt.due_on or debt.arose_on, text, debt.contract)
    return Work(charge.tried_on, f"{text} {charge.get_state_display()} {charge.problem}", charge, "ask")


def _tasks() -> QuerySet[StaffTask]:
    return StaffTask.objects.filter(done_on=None).order_by("pk")


def _deadlines(until: date) -> QuerySet[Deadline]:
    return Deadline.objects.filter(is_open=True, due_on__lte=until).order_by("due_on", "pk")


# The most harmful first: someone is or may be without power; may be warned or stopped wrongly; is billed
# or refunded late. Stops come after all that could show one to be wrong.
QUEUES = {
    "resume": Queue(
        _("Supply to resume"), lambda _today: _tasks().filter(kind__in=_WITHOUT_POWER), _task, _TASK
    ),
    "pleas": Queue(
        _("Customers who say they paid, or ask for time"),
        lambda _today: _tasks().filter(kind__in=PLEAS),
        _task,
        _TASK,
    ),
    "requests": Queue(
        _("Open requests to the grid company"),
        lambda _today: GridRequest.objects.filter(state__in=GridRequest.OPEN).order_by("lodge_by", "pk"),
        _request,
    ),
    "sites": Queue(
        _("Supply points to find"),
        lambda _today: without_site().order_by("wanted_day", "pk"),
        lambda row: Work(row.wanted_day, f"{row.customer}: {row.site.address}", row, "identify"),
        ("customer__details", "site"),
    ),
    "applications": Queue(
        _("Applications to decide"),
        lambda _today: (
            Application.objects.filter(state=Application.State.APPLIED)
            .exclude(pk__in=without_site())
            .order_by("pk")
        ),
        lambda row: Work(row.applied_on, row, row, "accept"),
        ("customer__details", "supply_point"),
    ),
    "unmatched": Queue(
        _("Unmatched payments"),
        lambda _today: Payment.objects.filter(state=Payment.State.UNMATCHED).order_by("paid_on"),
        lambda row: Work(
            row.paid_on, row, row, "repeat" if row.may_repeat_id else "match" if row.yen > 0 else ""
        ),
        ("retailer",),
    ),
    "undelivered": Queue(
        _("Undelivered notices"),
        lambda _today: _tasks().filter(kind=StaffTask.Kind.UNDELIVERED),
        lambda row: Work(row.raised_on, f"{row.notice}: {row.customer}", row.notice, "again"),
        _TASK,
    ),
    "returned": Queue(
        _("Returned mail to read"),
        lambda _today: ReturnedMail.objects.filter(outcome=ReturnedMail.Outcome.UNCLEAR).order_by("pk"),
        lambda row: Work(row.read_on, " ".join(row.excerpt.split())[:120], row),
        (),
    ),
    "batches": Queue(
        _("Batches to post"),
        lambda _today: PrintBatch.objects.filter(state=PrintBatch.State.PRINTED).order_by("pk"),
        lambda row: Work(timezone.localdate(row.made_at), row, row, "posted"),
        (),
    ),
    "cards": Queue(
        _("Card bills that are overdue and not charged"),
        _overdue_by_card,
        _uncharged,
        (*_CONTRACT, "invoice", "about"),
    ),
    "reports": Queue(
        _("Usage reports to choose between"),
        lambda _today: RivalReport.objects.filter(decided_on=None).defer("content").order_by("pk"),
        lambda row: Work(row.found_on, row, row, "choose"),
        ("supply_point",),
    ),
    "held": Queue(
        _("Held bills"),
        lambda _today: HeldBill.objects.filter(held_since__isnull=False).order_by("held_since"),
        _held,
    ),
    "approvals": Queue(
        _("Requests to approve"),
        lambda _today: Approval.objects.filter(state=Approval.State.WAITING).order_by("pk"),
        lambda row: Work(timezone.localdate(row.requested_at), f"{row}: {row.contract}", row, "approve"),
    ),
    "refunds": Queue(
        _("Refunds to pay"),
        lambda _today: to_transfer().order_by("pk"),
        lambda row: Work(row.made_on, row, row, "paid"),
    ),
    "changes": Queue(
        _("Price changes to approve or announce"),
        lambda _today: PriceChange.objects.filter(state__in=("draft", "approved")).order_by("start_date"),
        lambda row: Work(
            row.start_date, row, row, "approve" if row.state == PriceChange.State.DRAFT else "announce"
        ),
        (*_CONTRACT, "sheet", "terms"),
    ),
    "inheritances": Queue(
        _("Differences from an earlier version"),
        lambda _today: Inheritance.objects.filter(state=Inheritance.State.OPEN).order_by("pk"),
        lambda row: Work(row.found_on, f"{row}: {yen(row.yen)}", row, "book"),
    ),
    "tasks": Queue(
        _("Tasks for staff"),
        lambda _today: _tasks().exclude(
            kind__in=(*_WITHOUT_POWER, *PLEAS, StaffTask.Kind.UNDELIVERED, StaffTask.Kind.DEADLINE)
        ),
        _task,
        _TASK,
    ),
    "stops": Queue(
        _("Stops that may be ordered"),
        lambda today: _deadlines(today).filter(kind=Deadline.Kind.STOP),
        lambda row: Work(row.due_on, row.contract, row.contract, "stop"),
    ),
    "deadlines": Queue(
        _("Deadlines of the next 30 days"),
        lambda today: (
            _deadlines(today + timedelta(days=DAYS_AHEAD))
            .exclude(
                kind__in=(Deadline.Kind.LODGE, Deadline.Kind.ANSWER)  # these stand among the requests
            )
            .exclude(kind=Deadline.Kind.STOP, due_on__lte=today)
        ),
        lambda row: Work(
            row.due_on, f"{row.get_kind_display()}: {row.contract} [{row.article}]", row.contract
        ),
    ),
}
