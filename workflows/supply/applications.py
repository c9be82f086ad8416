"""Taking and deciding applications."""

from copy import copy
from dataclasses import dataclass
from datetime import date

from django.db import transaction
from django.utils.translation import gettext as _

from audit.trail import Actor, event, save_with_history
from contracts.grid import Voltage, area_of
from contracts.models import Agent, Application, Consent, Contract, ContractVersion, SupplyPoint
from contracts.models.contract import Agreement
from contracts.operations.claims import check_claim
from contracts.operations.consents import check_paperless, consent_rows, standing_consents
from contracts.operations.locks import locked_point
from contracts.operations.orders import Catalogue, Order
from contracts.operations.parties import Parties
from contracts.refusals import Refusal
from contracts.schedule import Schedule
from contracts.terms.offers import check_meant_for, check_place, check_sold_on_the_web
from contracts.terms.schema import Terms
from notices.deadlines import refresh_deadlines
from notices.documents import letters
from notices.documents.particulars import Particulars
from notices.outbox import drop_unsent, issue, particulars
from notices.periods import COOLING_OFF_ARTICLE
from notices.receipts import record_receipt
from workflows.consequences.requests import open_request, planned_first_day
from workflows.prices.enrolment import enrol_newcomer
from workflows.supply.screening import findings

REQUIRED_CONSENTS = frozenset({Consent.Kind.TERMS, Consent.Kind.ANTISOCIAL})


@dataclass(frozen=True, kw_only=True)
class Sale:
    """How an application came about, and what the applicant agreed to."""

    consents: frozenset[Consent.Kind]
    channel: Application.Channel = Application.Channel.COUNTER
    agent: Agent | None = None
    agent_role: str = ""
    salesperson: str = ""
    for_business: bool = False
    handed_over: bool = False  # the document before contract, today
    present_retailer: str = ""  # of a switch, with the applicant's number there
    present_number: str = ""


@transaction.atomic
def take_application(
    *,
    order: Order,
    kind: Application.Kind,
    sale: Sale,
    moved_from: Contract | None = None,
    actor: Actor,
    today: date,
) -> Application:
    """Records an application for supply, and issues the document before contract."""
    offer, parties = Catalogue([order]).offer_for(order), Parties([order], actor, today)
    check_place(offer.terms.rules, area_of(order.supply_point), order.site.get("address", ""))
    parties.check(order)
    application = Application(
        **parties.adopt(offer),
        plan=order.plan,
        size=offer.size,
        price_sheet=parties.sheet_of(offer),
        options=offer.options,
        kind=kind.value,
        applied_on=today,
        channel=sale.channel.value,
        agent=sale.agent,
        agent_role=(sale.agent_role or Application.AgentRole.BROKER.value) if sale.agent else "",
        salesperson=sale.salesperson,
        present_retailer=sale.present_retailer[:100],
        present_number=sale.present_number[:40],
        for_business=sale.for_business or offer.voltage != Voltage.LOW,
        stated_reading_day=order.schedule.usual_day if order.is_stated else None,
        moved_from=moved_from,
    )
    parties.save()
    _check_sale(application, sale, offer.terms.rules)
    save_with_history(application, actor, today)
    Consent.objects.bulk_create(
        consent_rows(application.customer, sale.consents, actor, application=application, terms=offer.terms)
    )
    event(
        "application.taken",
        application,
        actor=actor,
        today=today,
        article=offer.terms.rules.application.article,
        kind=kind.value,
        sold_by=sale.channel.value,
        consents=sorted(sale.consents),
    ).save()
    (notice,) = issue([letters.before_contract(facts_of(application, today), application)], actor, today)
    if sale.handed_over:
        record_receipt(notice=notice, received_on=today, actor=actor, today=today)
    return application


@transaction.atomic
def accept_application(*, application: Application, despite: str = "", actor: Actor, today: date) -> Contract:
    """Accepts an application, which makes the contract.

    A move-in starts on the wanted day. A switch has no first day until the grid company confirms it.
    `despite` is the reason for accepting an applicant against whom screening found something.
    """
    point = locked_point(application.supply_point)
    application = undecided(application)
    if (
        point.known_number
        and application.stated_reading_day not in (None, point.reading_day)
        and not point.contract_set.exists()
    ):
        point.reading_day = application.stated_reading_day  # the other day was another applicant's word
        save_with_history(point, actor, today)
    check_has_site(application)
    rule, found = application.terms.rules.application, findings(application, today)
    contract = Contract(
        **{field.attname: getattr(application, field.attname) for field in Agreement._meta.fields},
        concluded_on=today,
        first_day=application.wanted_day if application.kind == Application.Kind.MOVE_IN else None,
    )
    check_claim(contract)
    if found and not despite.strip():
        reasons = [*found, _("To accept all the same, give the reason.")]
        raise Refusal("\n".join(reasons), field="despite", article=rule.refusal_article)
    save_with_history(contract, actor, today)
    version = ContractVersion(
        contract=contract,
        plan=application.plan,
        size=application.size,
        price_sheet=application.price_sheet,
        options=application.options,
    )
    save_with_history(version, actor, today)
    application.accept(contract=contract, today=today)
    application.screening_note = despite if found else ""
    save_with_history(application, actor, today)
    event(
        "application.accepted",
        application,
        actor=actor,
        today=today,
        contract_id=contract.pk,
        article=rule.article,
        first_day=contract.first_day,
        findings=len(found),
    ).save()
    request = open_request(contract, application.kind, actor, today)
    enrol_newcomer(contract, application, actor, today)
    issue([letters.after_contract(particulars(contract, request.day, planned=request.day))], actor, today)
    refresh_deadlines([contract.pk], today)
    return contract


@transaction.atomic
def reject_application(*, application: Application, reason: str, actor: Actor, today: date) -> None:
    """Rejects an application, and tells the applicant the reason."""
    application = undecided(application)
    if not reason.strip():
        raise Refusal(_("This is blank, and it is needed."), field="reason")
    application.reject(reason=reason, today=today)
    save_with_history(application, actor, today)
    article = application.terms.rules.application.refusal_article
    event("application.rejected", application, actor=actor, today=today, article=article).save()
    drop_unsent(application.notices.all())
    issue([letters.rejection(facts_of(application, today), reason)], actor, today)


@transaction.atomic
def withdraw_application(*, application: Application, actor: Actor, today: date) -> None:
    """Records that the applicant withdrew an undecided application, and confirms it in writing."""
    application = undecided(application)
    application.withdraw(today=today)
    save_with_history(application, actor, today)
    article = application.terms.rules.application.article
    event("application.withdrawn", application, actor=actor, today=today, article=article).save()
    drop_unsent(application.notices.all())
    issue(
        [letters.cancellation(facts_of(application, today), today, cooled_off=False, reversals=[])],
        actor,
        today,
    )


def facts_of(application: Application, today: date) -> Particulars:
    if day := application.stated_reading_day:
        # What the records know of the point is not for whoever types its number.
        application, known = copy(application), application.supply_point
        application.supply_point = SupplyPoint(pk=known.pk, number=known.number, reading_day=day)
        application.supply_point.known_schedule = Schedule(day)
    elif application.lacks_site or (
        application.channel == Application.Channel.WEB and not application.decided_on
    ):
        return Particulars.of_application(application, application.wanted_day)
    return Particulars.of_application(
        application, planned_first_day(application, application.kind, application.size, today)
    )


def check_has_site(application: Application) -> None:
    if application.lacks_site:
        raise Refusal(_("Find its supply point's number and reading day first."))


def check_undecided(application: Application) -> None:
    if application.state != Application.State.APPLIED:
        raise Refusal(
            _("This application was already decided on %(day)s: %(state)s.")
            % {"day": application.decided_on, "state": Application.State(application.state).label}
        )


def undecided(application: Application) -> Application:
    current = Application.objects.select_for_update(no_key=True).get(pk=application.pk)
    check_undecided(current)
    return current


def _check_sale(application: Application, sale: Sale, terms: Terms) -> None:
    customer, rule = application.customer, terms.application
    if Consent.Kind.TERMS not in sale.consents:
        raise Refusal(
            _("The applicant must agree to the terms."), field="consent_terms", article=rule.article
        )
    if Consent.Kind.ANTISOCIAL not in sale.consents:
        raise Refusal(
            _("The applicant must declare that they have no ties to anti-social forces."),
            field="consent_antisocial",
            article=rule.antisocial_article or rule.refusal_article,
        )
    plan = terms.plans[application.plan]
    check = check_sold_on_the_web if sale.channel == Application.Channel.WEB else check_meant_for
    check(plan, is_business=application.for_business)
    if application.paperless:
        check_paperless({*sale.consents, *standing_consents([customer.pk])[customer.pk]})
    if application.may_cool_off:
        if not sale.salesperson.strip():
            raise Refusal(
                _("The cooling-off notice must name the salesperson."),
                field="salesperson",
                article=COOLING_OFF_ARTICLE,
            )
        if not (company := customer.retailer.agent or customer.retailer).representative:
            raise Refusal(
                _("The cooling-off notice must name the representative of %(company)s. Record it first.")
                % {"company": company.legal_name},
                article=COOLING_OFF_ARTICLE,
            )
