"""Taking and deciding applications."""

from datetime import date

from django.db import transaction
from django.utils.translation import gettext as _

from audit.trail import Actor, event, save_with_history
from contracts.models import Application, Contract, ContractVersion
from contracts.models.contract import Agreement
from contracts.operations.claims import check_claim
from contracts.operations.locks import locked_point
from contracts.operations.orders import Catalogue, Order
from contracts.operations.parties import Parties
from contracts.refusals import Refusal


@transaction.atomic
def take_application(*, order: Order, kind: Application.Kind, actor: Actor, today: date) -> Application:
    offer, parties = Catalogue([order]).offer_for(order), Parties([order], actor, today)
    parties.check(order)
    application = Application(
        **parties.adopt(offer),
        plan=order.plan,
        size=offer.size,
        price_sheet=parties.sheet_of(offer),
        kind=kind,
        applied_on=today,
    )
    parties.save()
    save_with_history(application, actor)
    article = offer.terms.rules.application.article
    event("application.taken", application, actor=actor, today=today, article=article, kind=kind.value).save()
    return application


@transaction.atomic
def accept_application(*, application: Application, actor: Actor, today: date) -> Contract:
    """A move-in starts on the wanted day. A switch has no first day until the grid company confirms it."""
    locked_point(application.supply_point)
    application = _undecided(application)
    contract = Contract(
        **{field.attname: getattr(application, field.attname) for field in Agreement._meta.fields},
        concluded_on=today,
        first_day=application.wanted_day if application.kind == Application.Kind.MOVE_IN else None,
    )
    check_claim(contract)
    save_with_history(contract, actor)
    version = ContractVersion(
        contract=contract, plan=application.plan, size=application.size, price_sheet=application.price_sheet
    )
    save_with_history(version, actor)
    application.accept(contract=contract, today=today)
    save_with_history(application, actor)
    event(
        "application.accepted",
        application,
        actor=actor,
        today=today,
        contract_id=contract.pk,
        article=contract.terms.rules.application.article,
        first_day=contract.first_day,
    ).save()
    return contract


@transaction.atomic
def reject_application(*, application: Application, reason: str, actor: Actor, today: date) -> None:
    application = _undecided(application)
    application.reject(reason=reason, today=today)
    save_with_history(application, actor)
    article = application.terms.rules.application.refusal_article
    event("application.rejected", application, actor=actor, today=today, article=article).save()


def _undecided(application: Application) -> Application:
    current = Application.objects.select_for_update().get(pk=application.pk)
    if current.state != Application.State.APPLIED:
        raise Refusal(
            _("This application was already decided on %(day)s: %(state)s.")
            % {"day": current.decided_on, "state": Application.State(current.state).label}
        )
    return current
