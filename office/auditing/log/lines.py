"""Events as lines of the log, in a number of queries that does not grow with them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from django.db.models import Model, Q, QuerySet
from django.utils import timezone
from django.utils.translation import gettext as _

from audit.models import Event, PersonalDetails
from audit.trail import CHANGED, DELETED
from billing.models import Invoice, Payment
from contracts.chunks import chunked
from contracts.models import Application, BankAccount, Contract, Customer, SupplyPoint, TermsEdition
from notices.models import Notice
from office.auditing.log.words import details_of, fields_of, subject_model, title_of

# By an event's subject, or blank for its contract. A later one overrules.
_LEADS_TO_CUSTOMER: dict[str, tuple[type[Model], str]] = {
    "": (Contract, "customer"),
    **{model._meta.label_lower: (model, "customer") for model in (Application, Notice, Invoice, Payment)},
    "contracts.customer": (Customer, "pk"),
}


@dataclass(frozen=True)
class Line:
    event: Event
    title: str
    details: list[str]
    article: str


def lines_of(events: Sequence[Event], *, briefly: bool = False) -> list[Line]:
    changes = [each for each in events if each.code in (CHANGED, DELETED)]
    names, articles = _names(changes), _articles(changes)
    return [
        Line(
            each,
            title_of(each.code, each.subject_type),
            details_of(each, names, briefly=briefly),
            each.article or articles.get(each.pk, ""),
        )
        for each in events
    ]


def customers_of(events: Sequence[Event]) -> dict[int, Customer]:
    """The customer whom each event is about, by the event's id."""
    found: dict[int, int] = {}
    for label, (model, path) in _LEADS_TO_CUSTOMER.items():
        ids = {
            each.pk: each.subject_id if label else each.contract_id
            for each in events
            if label in ("", each.subject_type)
        }
        owners = dict(model._default_manager.filter(pk__in=ids.values()).values_list("pk", path))
        found |= {pk: owners[own] for pk, own in ids.items() if owners.get(own)}
    customers = Customer.objects.select_related("details").in_bulk(set(found.values()))
    return {pk: customers[own] for pk, own in found.items()}


def about_customers(customers: QuerySet[Customer]) -> Q:
    """Holds of the events for which `customers_of` gives one of these."""
    found = Q(pk=None)
    for label, (model, path) in _LEADS_TO_CUSTOMER.items():
        ids = model._default_manager.filter(**{f"{path}__in": customers.values("pk")}).values("pk")
        found |= Q(subject_type=label, subject_id__in=ids) if label else Q(contract_id__in=ids)
    return found


def log_rows(events: QuerySet[Event]) -> Iterator[Sequence[object]]:
    yield (
        "id",
        "recorded_at",
        "business_date",
        "actor",
        "channel",
        "code",
        "subject_type",
        "subject_id",
        "contract",
        "import",
        "what",
        "details",
        "why",
        "article",
        "customer_number",
    )
    for chunk in chunked(events.select_related("reason").order_by("pk").iterator(1000)):
        customers = customers_of(chunk)
        for line in lines_of(chunk):
            row = line.event
            yield (
                row.pk,
                timezone.localtime(row.recorded_at).isoformat(timespec="seconds"),
                *(row.business_date, row.actor, row.channel, row.code, row.subject_type, row.subject_id),
                *(
                    row.contract_id,
                    row.import_id,
                    line.title,
                    "; ".join(line.details),
                    str(row.reason or ""),
                    line.article,
                ),
                customers[row.pk].number if row.pk in customers else "",
            )


def revision_notes(changes: Sequence[Event]) -> list[str]:
    notes = []
    for line in lines_of(changes):
        model = subject_model(line.event.subject_type)
        row = model and model._default_manager.filter(pk=line.event.subject_id).first()
        notes.append(
            _("Revised: %(record)s (%(changes)s)") % {"record": row, "changes": "; ".join(line.details)}
        )
    return notes


def _names(changes: Sequence[Event]) -> dict[tuple[type[Model], int], str]:
    ids: dict[Any, set[int]] = defaultdict(set)
    for each in changes:
        for key, pair in each.data.items():
            if field := fields_of(each.subject_type).get(key):
                ids[field.related_model].update(pk for pk in pair if field.related_model and pk)
    named: list[Model] = [
        *Customer.objects.filter(pk__in=ids[Customer]).select_related("details"),
        *BankAccount.objects.filter(pk__in=ids[BankAccount]),
        *Contract.objects.filter(pk__in=ids[Contract]).select_related("customer__details", "supply_point"),
        *SupplyPoint.objects.filter(pk__in=ids[SupplyPoint]),
        *TermsEdition.objects.filter(pk__in=ids[TermsEdition]),
    ]
    names = {(type(row), row.pk): str(row) for row in named}
    for details in PersonalDetails.objects.filter(pk__in=ids[PersonalDetails]):
        names[PersonalDetails, details.pk] = " ".join(filter(None, details.text().values())) or str(details)
    return names


def _articles(changes: Sequence[Event]) -> dict[int, str]:
    """A change is under the article of the nearest event that the same action made about the same thing."""
    contracts = {each.contract_id for each in changes if each.contract_id}
    others = {each.subject_id for each in changes if not each.contract_id}
    kinds = {each.subject_type for each in changes}
    about = Q(contract_id__in=contracts) | Q(subject_type__in=kinds, subject_id__in=others)
    beside: dict[tuple[object, ...], list[Event]] = defaultdict(list)
    for row in Event.objects.filter(about, action__in={each.action for each in changes}).exclude(
        code__in=(CHANGED, DELETED)
    ):
        beside[row.action, row.contract_id].append(row)
        beside[row.action, row.subject_type, row.subject_id].append(row)
    found = {}
    for each in changes:
        own = beside[each.action, each.subject_type, each.subject_id]
        if rows := own or (beside[each.action, each.contract_id] if each.contract_id else []):
            found[each.pk] = min(rows, key=lambda row: (abs(row.pk - each.pk), -row.pk)).article
    return found
