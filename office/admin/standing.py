"""How one contract or all of a customer's stand: what a caller asks first."""

from collections.abc import Iterable, Iterator
from datetime import date
from typing import Any

from django.db.models import QuerySet, Sum
from django.http import HttpRequest
from django.urls import reverse
from django.utils.translation import gettext as _

from audit.models import Event
from audit.trail import CHANGED, DELETED
from billing.accounts import next_reading
from billing.invoice_states import with_standing
from billing.items import open_total, overdue
from billing.models import BillingAccount, Deposit, Invoice, Item, Payment
from billing.monthly_use import kwh_by_month
from billing.operations.matching import unmatched_that_may_be_theirs
from contracts.clock import today_in_japan
from contracts.figures import yen
from contracts.models import Contract, Customer, Repricing
from office.auditing.log.lines import lines_of
from office.auditing.log.sentences import sentence_of
from office.charts import use_by_month
from office.links import subject_url

_BILLS, _PAYMENTS, _EVENTS = 4, 3, 60


def standing_of(request: HttpRequest, customer: Customer, contracts: QuerySet[Contract]) -> dict[str, Any]:
    today, may = today_in_japan(), request.user.has_perm
    items, invoices = (
        Item.objects.filter(contract__in=contracts),
        Invoice.objects.filter(contract__in=contracts),
    )
    invoices = invoices if may("billing.view_invoice") else invoices.none()
    payments = Payment.objects.filter(customer=customer).order_by("-paid_on", "-pk")
    latest = list(invoices.order_by("-pk").values_list("pk", flat=True)[:_BILLS])
    return {
        "customer": customer,
        "balance": open_total(items),
        "overdue": open_total(overdue(items, today)),
        "deposit": Deposit.objects.filter(contract__in=contracts).aggregate(held=Sum("held", default=0))[
            "held"
        ],
        "bills": with_standing(Invoice.objects.filter(pk__in=latest).order_by("-pk"), today),
        "chart": use_by_month(kwh_by_month(invoices)),
        "payments": payments[:_PAYMENTS] if may("billing.view_payment") else (),
        "unmatched": unmatched_that_may_be_theirs(customer)[:_PAYMENTS]
        if may("billing.view_payment")
        else (),
        "items": items.exclude(open_yen=0).select_related("invoice", "about")
        if may("billing.view_item")
        else (),
        "payment_url": may("billing.add_payment")
        and reverse("admin:billing_payment_add", query={"customer_number": customer.number}),
    }


def history_of(request: HttpRequest, events: QuerySet[Event]) -> dict[str, Any]:
    """The latest events in sentences, or all of them if the page's address asks."""
    most = None if "whole" in request.GET else _EVENTS
    events = events.exclude(code__in=(CHANGED, DELETED)).select_related("reason")
    latest = list(events.order_by("-business_date", "-pk")[: most and most + 1])
    return {
        "timeline": [
            (line, *sentence_of(line), subject_url(line.event))
            for line in lines_of(latest[:most], briefly=True)
        ],
        "is_cut": most and len(latest) > most,
    }


def ahead_of(
    contract: Contract, account: BillingAccount | None, items: Iterable[Item]
) -> Iterator[tuple[date, object, str]]:
    """What happens next, each with its day and its article."""
    for deadline in contract.deadlines.filter(is_open=True):
        yield deadline.due_on, deadline.get_kind_display(), deadline.article
    for item in items:
        if item.open_yen > 0 and item.due_on:
            is_past = item.due_on < today_in_japan()
            text = _("%(item)s is overdue: %(yen)s") if is_past else _("%(item)s falls due: %(yen)s")
            yield (
                item.due_on,
                text % {"item": item, "yen": yen(item.open_yen)},
                contract.terms.rules.due.article,
            )
    if account and not account.held_since and (read_on := next_reading(account)):
        if read_on < (today := today_in_japan()):
            yield today, _("The bill for the reading of %(day)s is still to be issued") % {"day": read_on}, ""
        else:
            yield read_on, _("Next reading and bill"), ""
    if contract.last_day and contract.state in Contract.BEGUN:
        yield contract.last_day, _("Last day with supply"), contract.terms.rules.end.article
    for change in contract.repricings.filter(state=Repricing.State.PENDING).select_related("change"):
        yield change.change.start_date, change.change.get_basis_display(), change.article
