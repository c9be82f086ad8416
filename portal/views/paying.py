"""Paying now, and saving a card. The card itself is typed on the provider's page, and never comes here."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from itertools import groupby
from typing import Any, NamedTuple

from django.contrib import messages
from django.db.models import Case, Exists, F, OuterRef, Subquery, When
from django.http import Http404, HttpResponse, HttpResponseBase, QueryDict
from django.shortcuts import get_object_or_404, redirect
from django.urls import reverse
from django.utils.translation import gettext as _
from django_stubs_ext import StrOrPromise

from billing.collecting import BILLED_FOR, COMING_BY, TO_CHARGE, unknown_charges
from billing.models import BankOrder, CardCharge, CardSetup, Debit, Item, Slip, Statement
from billing.operations.offered_ways import takes_cards
from billing.slips import slip_for
from contracts.models import Customer
from contracts.refusals import Refusal
from contracts.ways import WAYS, Way
from office.tasks import calling_provider, send_in_background
from portal.mail import address_of_page
from portal.security import check_rate, leading_to_provider
from portal.views.actions import offered
from portal.visits import Visit, signed_in
from workflows.money.cards.paying_now import open_debts, start_paying
from workflows.money.cards.rounds import follow_request
from workflows.money.cards.saving import Returns, check_can_save_card, provider_is_down, start_saving_card

_MOST_DEBTS = 5000


@dataclass(frozen=True)
class Bill:
    """What is open of one invoice or combined statement, or of one instalment."""

    debts: list[Item]
    due_on: date
    coming_by: Way | None  # it will be collected without the customer
    statement: Statement | None
    was_declined: bool
    retry_on: date | None  # of the card
    is_with_bank: bool
    is_being_confirmed: bool
    takes_cards: bool
    slip: Slip | None
    lacks_slip: bool

    @property
    def yen(self) -> int:
        return sum(debt.open_yen for debt in self.debts)

    @property
    def ids(self) -> str:
        return " ".join(str(debt.pk) for debt in self.debts)


class _Payer(NamedTuple):
    customer: Customer
    bills: list[Bill]
    by_card: list[Bill]
    chosen: list[Bill]
    pleas: list[tuple[StrOrPromise, str]]

    @property
    def yen(self) -> int:
        return sum(bill.yen for bill in self.bills)


def pleas_for(customer: Customer, today: date) -> list[tuple[StrOrPromise, str]]:
    """The links by which to report a payment, and to ask for more time."""
    return offered("customers", customer, today, ("paid", "more-time"))


def open_bills(customer: Customer, today: date) -> Iterator[Bill]:
    declines = CardCharge.objects.filter(items=OuterRef("pk"), state=CardCharge.State.DECLINED).order_by(
        "-pk"
    )
    debts = open_debts(customer).annotate(
        statement_id=F("invoice__statement_entry__statement"),
        was_declined=Exists(declines),
        retry_on=Case(When(TO_CHARGE, Subquery(declines.values("retry_on")[:1]))),
        way=BILLED_FOR,
        coming_by=COMING_BY,
        is_with_bank=Exists(Debit.objects.filter(items=OuterRef("pk"), order__state=BankOrder.State.OUT)),
        is_being_confirmed=Exists(unknown_charges().filter(items=OuterRef("pk"), by_customer=False)),
    )

    def bill_of(debt: Any) -> tuple[date, int, int]:
        invoice = debt.carried_to_id or debt.invoice_id or -debt.pk
        return debt.due_on or today, debt.statement_id or 0, 0 if debt.statement_id else invoice

    rows = debts.select_related("invoice", "about", "contract__site").prefetch_related("contract__terms")
    for (due_on, statement, _invoice), group in groupby(sorted(rows, key=bill_of), key=bill_of):
        first, *rest = group
        own: list[Item] = [first, *rest]
        by_slip = not first.coming_by and (
            WAYS[first.way or "transfer"].has_barcode or first.contract.way.has_barcode
        )
        slip = slip_for(customer, own, today) if by_slip else None
        yield Bill(
            debts=own,
            due_on=due_on,
            coming_by=WAYS.get(first.coming_by),
            statement=Statement.objects.get(pk=statement) if statement else None,
            was_declined=first.was_declined,
            retry_on=first.retry_on and max(first.retry_on, today),
            is_with_bank=first.is_with_bank,
            is_being_confirmed=first.is_being_confirmed,
            takes_cards=all(takes_cards(debt.contract.terms.rules) for debt in own),
            slip=slip,
            lacks_slip=by_slip and slip is None,
        )


@signed_in
def pay(visit: Visit) -> HttpResponseBase:
    if visit.request.method == "POST":
        try:
            return redirect(_start_paying(visit))
        except Refusal as refusal:
            messages.error(visit.request, str(refusal))
            return redirect("portal:pay")
    wanted, payers = set(_debt_ids(visit.request.GET)), []
    for customer in visit.customers.select_related("retailer"):
        if bills := list(open_bills(customer, visit.today)):
            by_card = [bill for bill in bills if bill.takes_cards and not bill.is_being_confirmed]
            chosen = [bill for bill in by_card if _is_ticked(bill, wanted, visit.today)]
            payers.append(_Payer(customer, bills, by_card, chosen, pleas_for(customer, visit.today)))
    asked = sum(
        debt.open_yen for payer in payers for bill in payer.bills for debt in bill.debts if debt.pk in wanted
    )
    names = {row.pk: vars(row)["site_name"] for row in visit.contracts}
    for first in (bill.debts[0].contract for payer in payers for bill in payer.bills):
        vars(first)["site_name"] = names.get(first.pk)
    payers.sort(key=lambda payer: (not payer.chosen, payer.bills[0].due_on))
    return leading_to_provider(visit.page("pay", payers=payers, asked=asked, today=visit.today))


def _is_ticked(bill: Bill, wanted: set[int], today: date) -> bool:
    """What the link asked for; or else all but what is collected anyway."""
    if wanted:
        return any(debt.pk in wanted for debt in bill.debts)
    return not (bill.is_with_bank or (bill.coming_by and bill.due_on >= today))


def _debt_ids(query: QueryDict) -> list[int]:
    return list(map(int, re.findall("[0-9]{1,18}", " ".join(query.getlist("debts")))))[:_MOST_DEBTS]


def _start_paying(visit: Visit) -> str:
    ids = _debt_ids(visit.request.POST)
    customer = visit.customers.filter(contract__items__in=ids[:1]).first()
    if customer is None:
        raise Refusal(_("Choose what to pay."))
    own = list(visit.items.filter(pk__in=ids, contract__customer=customer).values_list("pk", flat=True))
    check_rate(visit.request, "card_page", str(visit.user.pk))
    with calling_provider() as is_free:
        if not is_free:
            raise provider_is_down()
        return start_paying(
            customer=customer, debt_ids=own, returns=_returns(visit), actor=visit.actor, today=visit.today
        )


@signed_in
def card(visit: Visit, pk: int, records: str = "contracts") -> HttpResponseBase:
    agreement, refusal = get_object_or_404(getattr(visit, records), pk=pk), None
    if records == "applications" and agreement.contract:
        return redirect("portal:card", agreement.contract_id)
    try:
        check_can_save_card(agreement)
    except Refusal as hindrance:
        return visit.page("card", agreement=agreement, hindrance=hindrance)
    try:
        if visit.request.method == "POST":
            check_rate(visit.request, "card_page", str(visit.user.pk))
            with calling_provider() as is_free:
                if not is_free:
                    raise provider_is_down()
                return redirect(start_saving_card(agreement=agreement, returns=_returns(visit)))
    except Refusal as refused:
        refusal = refused
    return leading_to_provider(visit.page("card", agreement=agreement, refusal=refusal))


@signed_in
def back_from_provider(visit: Visit, key: str) -> HttpResponse:
    """Asks the provider what the customer did there, so that nothing waits for a webhook."""
    own = {"key": key, "customer__in": visit.customers}
    row = CardCharge.objects.filter(**own).first() or CardSetup.objects.filter(**own).first()
    if row is None:
        raise Http404
    with calling_provider() as is_free:
        if is_free and row.ask_at:
            follow_request(
                row=row, leave_page="left" in visit.request.GET, actor=visit.actor, today=visit.today
            )
    row.refresh_from_db()
    send_in_background()
    if isinstance(row, CardCharge) and row.state == CardCharge.State.PAID:
        messages.success(
            visit.request, _("Thank you. We have received %(yen)s yen.") % {"yen": f"{row.yen:,}"}
        )
    elif isinstance(row, CardSetup) and row.card:
        messages.success(visit.request, _("Your card %(card)s is saved.") % {"card": row.card})
    elif row.ask_at:
        return visit.page("card_pending")
    else:
        messages.error(visit.request, _("It was not completed. Nothing was paid or changed."))
    return redirect("portal:home")


def _returns(visit: Visit) -> Returns:
    def returns(key: str) -> tuple[str, str]:
        address = address_of_page(visit.request, reverse("portal:card_return", args=[key]))
        return address, f"{address}?left=1"

    return returns
