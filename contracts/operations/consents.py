"""Customers' consents."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from datetime import date

from django.db import transaction
from django.utils.translation import gettext as _

from audit.bulk import among
from audit.prepared import fetch
from audit.trail import Actor, event, save_with_history
from contracts.models import Consent, Customer
from contracts.refusals import Refusal

OPTIONAL = (Consent.Kind.ELECTRONIC, Consent.Kind.ELECTRONIC_SALE, Consent.Kind.SHORT_FORM)
AD_REFUSALS = (Consent.Kind.NO_AD_MAIL, Consent.Kind.NO_AD_POST, Consent.Kind.NO_AD_PHONE)


def standing_consents(customer_ids: Iterable[int]) -> dict[int, set[str]]:
    standing: dict[int, set[str]] = defaultdict(set)
    rows = fetch(
        lambda ids: Consent.objects.filter(customer__in=ids).values_list("customer", "kind", "given"),
        among(set(customer_ids)),
    )
    for customer_id, kind, given in rows:
        (standing[customer_id].add if given else standing[customer_id].discard)(kind)
    return standing


def has_consented(customer_id: int, kind: Consent.Kind) -> bool:
    return kind in standing_consents([customer_id])[customer_id]


def consent_rows(
    customer: Customer, kinds: Iterable[Consent.Kind], actor: Actor, **fields: object
) -> list[Consent]:
    """Unsaved consents of these kinds, as taken by the actor."""
    return [
        Consent(customer=customer, kind=kind.value, taken_by=actor.name, **fields) for kind in sorted(kinds)
    ]


def check_paperless(consents: Collection[str]) -> None:
    if Consent.Kind.ELECTRONIC not in consents:
        raise Refusal(_("Paperless needs the customer's consent to documents by e-mail."), field="paperless")


@transaction.atomic
def change_consents(
    *, customer: Customer, kinds: Collection[Consent.Kind], actor: Actor, today: date
) -> None:
    """Records which optional consents a customer gives or withdraws.

    `kinds` are those of the optional consents that are to stand. Without e-mail, invoices go on paper again.
    """
    Customer.objects.select_for_update(no_key=True).get(pk=customer.pk)
    standing = standing_consents([customer.pk])[customer.pk]
    given = [kind for kind in OPTIONAL if kind in kinds and kind not in standing]
    withdrawn = [kind for kind in OPTIONAL if kind in standing and kind not in kinds]
    if not (given or withdrawn):
        return
    Consent.objects.bulk_create(
        [*consent_rows(customer, given, actor), *consent_rows(customer, withdrawn, actor, given=False)]
    )
    if Consent.Kind.ELECTRONIC in withdrawn:
        for contract in (
            customer.contract_set.select_for_update(no_key=True).filter(paperless=True).order_by("pk")
        ):
            contract.paperless = False
            save_with_history(contract, actor, today)
    event(
        "customer.consents_changed", customer, actor=actor, today=today, given=given, withdrawn=withdrawn
    ).save()


@transaction.atomic
def refuse_advertising(
    *, customer: Customer, kinds: Collection[Consent.Kind], actor: Actor, today: date
) -> None:
    """Records by which ways a customer refuses advertising. A refusal that is not in `kinds` is lifted."""
    Customer.objects.select_for_update(no_key=True).get(pk=customer.pk)
    standing = standing_consents([customer.pk])[customer.pk]
    given = [kind for kind in AD_REFUSALS if kind in kinds and kind not in standing]
    withdrawn = [kind for kind in AD_REFUSALS if kind in standing and kind not in kinds]
    if not (given or withdrawn):
        return
    Consent.objects.bulk_create(
        [*consent_rows(customer, given, actor), *consent_rows(customer, withdrawn, actor, given=False)]
    )
    rules = (contract.terms.rules.advertising for contract in customer.contract_set.order_by("pk"))
    event(
        "customer.advertising_changed",
        customer,
        actor=actor,
        today=today,
        article=next((rule.article for rule in rules if rule), ""),
        given=given,
        withdrawn=withdrawn,
    ).save()
