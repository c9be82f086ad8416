"""The first screen, each site, each application, and the inbox."""

from datetime import date
from uuid import uuid4

from allauth.account.decorators import reauthentication_required
from django.db.models import Q, Sum
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404
from django.urls import reverse
from django.utils.translation import gettext as _

from billing.collecting import COMING_BY, unknown_charges
from billing.items import open_total, payable
from billing.models import Deposit
from billing.monthly_use import kwh_by_month
from billing.wording import options_text, price_rows, price_sentences
from contracts.grid import Voltage
from contracts.models import Application, Contract
from contracts.refusals import Refusal
from contracts.rounding import plain
from contracts.terms.offers import size_unit
from contracts.ways import WAYS
from notices.documents.links import answer_page
from notices.documents.rendering import document_of, notices_pdf
from notices.models import Kind, StaffTask
from notices.outbox import particulars
from notices.receipts import open_in_inbox
from office.charts import use_by_month
from office.files.downloads import download
from portal.attention import coming, pending_changes, questions, threats
from portal.cheapest import years_costs
from portal.forms.changes import ChangePlan
from portal.models import Receipt
from portal.price_changes import what_changes
from portal.privacy.disclosure import disclose
from portal.sites import site_months, standing_bills
from portal.views.actions import offered
from portal.views.bills import with_states
from portal.views.paying import open_bills, pleas_for
from portal.visits import Visit, signed_in
from workflows.arrears.pleas import PLEAS
from workflows.money.cards.saving import check_can_save_card


@signed_in
def home(visit: Visit) -> HttpResponse:
    debts = payable(visit.items).exclude(due_on=None)
    days = debts.order_by("due_on").values("due_on", coming_by=COMING_BY).annotate(yen=Sum("open_yen"))
    by_day = [{**row, "way": WAYS.get(row["coming_by"])} for row in days]
    shares = dict(debts.order_by().values_list("contract__customer").annotate(Sum("open_yen")))
    latest = (
        standing_bills(visit.invoices).order_by("-bill_month").values_list("bill_month", flat=True).first()
    )
    sites = site_months(with_states(visit.invoices), latest) if latest else []
    warned, asked = list(threats(visit)), list(questions(visit))
    return visit.page(
        "home",
        today=visit.today,
        owed=open_total(debts),
        by_day=by_day,
        taken_over=open_total(
            debts.filter(invoice__isnull=False).exclude(invoice__customer__in=visit.customers)
        ),
        credit=-open_total(visit.items.filter(open_yen__lt=0)),
        payers=[
            (row, shares[row.pk]) for row in visit.customers.select_related("retailer") if row.pk in shares
        ],
        pleas=StaffTask.objects.filter(customer__in=visit.customers, kind__in=PLEAS, done_on=None),
        has_several_numbers=len(visit.customers) > 1,
        sites=sites,
        sites_yen=sum(row.yen for row in sites),
        chart=len(sites) == 1
        and use_by_month(kwh_by_month(visit.invoices.filter(contract=sites[0].invoice.contract_id))),
        coming=[row for row in coming(visit) if row.url not in {each.url for each in asked}],
        is_being_confirmed=unknown_charges().filter(customer__in=visit.customers, by_customer=False).exists(),
        declined=[
            (bill, _card_url(bill.debts[0].contract))
            for customer in visit.customers.filter(
                pk__in=debts.filter(failed_debits__gt=0).values("contract__customer")
            )
            for bill in open_bills(customer, visit.today)
            if bill.was_declined and not bill.is_being_confirmed
        ],
        without_card=_without_card(visit),
        threats=[(row, pleas_for(row.contract.customer, visit.today)) for row in warned],
        questions=asked,
        deposits=[row for row in Deposit.objects.filter(contract__in=visit.contracts) if row.to_come],
        contracts=visit.contracts.exclude(state=Contract.State.CANCELLED),
        applications=visit.applications.filter(
            Q(state=Application.State.APPLIED) | Q(contract__state=Contract.State.ACCEPTED)
        ),
        notices=visit.notices.select_related("contract__site")[:3],
    )


def _without_card(visit: Visit) -> list[tuple[Application | Contract, str]]:
    """What is to be paid by card and has none that works, each with the page that mends it."""
    live = visit.contracts.exclude(state__in=(Contract.State.ENDED, Contract.State.CANCELLED))
    applied = visit.applications.filter(state=Application.State.APPLIED)
    rows: list[Application | Contract] = [*applied.select_related("card"), *live.select_related("card")]
    return [(row, url) for row in rows if row.lacks_card and (url := _card_url(row))]


def _card_url(agreement: Application | Contract) -> str:
    """Blank where no card can be saved."""
    try:
        check_can_save_card(agreement)
    except Refusal:
        return ""
    return reverse(
        "portal:card" if isinstance(agreement, Contract) else "portal:application_card", args=[agreement.pk]
    )


@signed_in
def site(visit: Visit, pk: int) -> HttpResponse:
    contract = get_object_or_404(visit.contracts, pk=pk)
    facts, actions = (
        particulars(contract, min(visit.today, contract.last_day or date.max)),
        offered("contracts", contract, visit.today),
    )
    prices, own = facts.prices_on(facts.day), facts.subscription
    for application in visit.applications.filter(contract=contract):
        actions += offered("applications", application, visit.today)
    if contract.way.needs_card and (url := _card_url(contract)):
        actions.insert(0, (_("Register a card") if contract.lacks_card else _("Change my card"), url))
    return visit.page(
        "site",
        contract=contract,
        facts=facts,
        actions=actions,
        plan=(own.price_sheet.name if own.price_sheet else "") or facts.plan.name,
        size=own.size and f"{plain(own.size)} {size_unit(facts.plan, prices)}",
        prices=price_rows(facts.terms, facts.plan, prices) if prices else (),
        sentences=price_sentences(facts.terms, facts.plan, prices) if prices else (),
        options=options_text(facts.terms, own.options),
        change=pending_changes([contract.pk]).first(),
        compares=contract.voltage == Voltage.LOW and not contract.last_day,
    )


@signed_in
def change(visit: Visit, pk: int) -> HttpResponse:
    """An announced change of prices or terms, with the ways to answer it."""
    contract = get_object_or_404(visit.contracts, pk=pk)
    row = pending_changes([pk]).first()
    return visit.page(
        "change",
        contract=contract,
        edition=contract.terms,
        notice=row and visit.notices.filter(kind=Kind.PRICE_CHANGE, subject_id=row.pk).first(),
        actions=offered("contracts", contract, visit.today, ("opt-out", "object")),
        **(what_changes(row, contract) if row else {}),
    )


@signed_in
def cheapest(visit: Visit, pk: int) -> HttpResponse:
    contract = get_object_or_404(visit.contracts, pk=pk)
    latest = (
        standing_bills(visit.invoices).filter(contract=contract).defer(None).prefetch_related("reratings")
    )
    bills = [row for row in latest.order_by("-first_day")[:12] if row.rated_period]
    costs = years_costs(contract, bills, visit.today) if bills and contract.voltage == Voltage.LOW else []
    own = next((each.yen for each in costs if each.offer is None), None)
    rows = [(each, None if own is None or each.yen is None else each.yen - own) for each in costs]
    may_change = ChangePlan.is_open(contract, visit.today)
    return visit.page("cheapest", contract=contract, bills=bills, rows=rows, may_change=may_change)


@signed_in
def application(visit: Visit, pk: int) -> HttpResponse:
    row = get_object_or_404(visit.applications, pk=pk)
    contract = row.contract
    is_off = row.state not in (Application.State.APPLIED, Application.State.ACCEPTED) or bool(
        contract and contract.state == Contract.State.CANCELLED
    )
    first_day = contract.first_day if contract else None
    stages = [
        (_("Application received"), row.applied_on, True),
        (_("Contract concluded"), row.decided_on, contract is not None),
        (_("First day fixed with the grid company"), None, first_day is not None),
        (_("Supply starts"), first_day, (first_day or date.max) <= visit.today),
    ]
    return visit.page(
        "application",
        application=row,
        stages=stages,
        is_off=is_off,
        card_url=not is_off and (contract or row).lacks_card and _card_url(contract or row),
        actions=offered("applications", row, visit.today),
        notices=visit.notices.filter(application=row),
    )


@signed_in
def inbox(visit: Visit) -> HttpResponse:
    return visit.page("inbox", notices=visit.paged(visit.notices.select_related("contract__site")))


@signed_in
def notice(visit: Visit, pk: int, as_pdf: bool = False) -> HttpResponse:
    row = get_object_or_404(visit.notices, pk=pk)
    open_in_inbox(notice=row, actor=visit.actor, today=visit.today)
    if as_pdf:
        return download(
            notices_pdf([(row, row.customer.details)], row.issued_on),
            "application/pdf",
            f"{row.kind}-{pk}.pdf",
        )
    answer, agreement = answer_page(row), row.contract or row.application
    return visit.page(
        "notice",
        notice=row,
        document=document_of(row),
        edition=agreement and agreement.terms,
        answer=answer and row.kind != Kind.INVOICE and (answer[0], reverse(answer[1], args=answer[2:])),
    )


@signed_in
def account(visit: Visit) -> HttpResponse:
    names = ("contacts", "forwarding", "advertising", "statement", "invite", "uninvite")
    customers = [
        (
            row,
            offered("customers", row, visit.today, names),
            row.access_set.exclude(user=visit.user).select_related("user"),
        )
        for row in visit.customers.select_related("next_address")
    ]
    return visit.page("settings", customers=customers, receipts=visit.paged(visit.receipts))


@signed_in
def my_data(visit: Visit) -> HttpResponseBase:
    def hand_over(_request: HttpRequest) -> HttpResponse:
        for customer in visit.customers:
            Receipt.objects.create(customer=customer, token=uuid4().hex, title=_("Download my data"), rows=[])
        return disclose(visit, visit.actor)

    response: HttpResponseBase = reauthentication_required(hand_over)(visit.request)
    return response
