"""The guards, the history and the digests."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from django.db.models import BigIntegerField, OuterRef, QuerySet, Subquery
from django.db.models.fields.json import KT
from django.db.models.functions import Cast
from django.utils.translation import gettext as _

from audit.guards import missing_guards
from audit.models import Event, PersonalDetails, Reason
from audit.prepared import stream
from billing.models import Deposit, Refund, Settlement
from contracts.models import (
    Application,
    Arrears,
    Contract,
    ContractTerm,
    Ending,
    GridRequest,
    PartEnding,
    PriceChange,
    Stop,
    Termination,
    TermsEdition,
)
from notices.models import Delivery, Dictionary, KeptText, Notice
from notices.packing import dictionary_digest


def _guards() -> Iterator[str]:
    for guard in missing_guards():
        yield _("The database lacks its guard %(name)s.") % {"name": guard.name}


def _states() -> Iterator[str]:
    for model in (
        Application,
        Contract,
        ContractTerm,
        Ending,
        GridRequest,
        PriceChange,
        PartEnding,
        Termination,
        Stop,
        Arrears,
        Deposit,
        Refund,
        Settlement,
    ):
        for pk, state, recorded in stream(_with_recorded_states, model=model):
            if state != recorded:
                values = {"record": model._meta.verbose_name, "id": pk}
                yield _("The state of %(record)s %(id)d was changed without history.") % values


def _with_recorded_states(*, model: Any) -> QuerySet[Any, Any]:
    latest = model.history.filter(id=OuterRef("pk")).order_by("-history_id").values("state")[:1]
    rows: QuerySet[Any] = model.objects.annotate(recorded=Subquery(latest))
    return rows.values_list("pk", "state", "recorded")


def _digests() -> Iterator[str]:
    for terms in TermsEdition.objects.all():
        if terms.digest != terms.current_digest():
            yield _("The terms file %(terms)s was altered.") % {"terms": terms}
    for dictionary in Dictionary.objects.iterator(1):
        if dictionary.digest != dictionary.current_digest():
            yield _("The dictionary no. %(id)d, which kept mail needs, was altered.") % {"id": dictionary.pk}
    known = {"", *Dictionary.objects.values_list("digest", flat=True)}
    erased: dict[str, set[int]] = defaultdict(set)
    for data in Event.objects.filter(code="customer.erased").values_list("data", flat=True):
        for name, ids in data["erased"].items():
            erased[name].update(ids)
    for model, sentence in (
        (PersonalDetails, _("Personal details no. %(id)d were altered.")),
        (Reason, _("The reason or note no. %(id)d was altered.")),
        (KeptText, _("The kept text no. %(id)d was altered.")),
    ):
        rows: Iterator[Any] = model.objects.iterator(100)
        for row in rows:
            if row.pk in erased[model._meta.label_lower]:
                is_sound = not any(getattr(row, name) for name in ("salt", *model.TEXT_FIELDS))
            else:
                is_sound = row.digest == row.current_digest()
                is_sound &= model is not KeptText or dictionary_digest(bytes(row.packed)) in known
            if not is_sound:
                yield sentence % {"id": row.pk}


def _issued_notices() -> QuerySet[Event, Any]:
    text = Notice.objects.filter(pk=OuterRef("subject_id")).values("text__digest")
    issued = Event.objects.filter(subject_type=Notice._meta.label_lower, code="notice.issued")
    return issued.values_list("subject_id", "data", Subquery(text))


def _notice_texts() -> Iterator[str]:
    """The sealed event holds the digest, so a text cannot be replaced together with its own."""
    for pk, data, digest in stream(_issued_notices):
        if data.get("digest") != digest:
            yield _("Notice no. %(id)d is no longer the one that was issued.") % {"id": pk}


def _sent_messages() -> QuerySet[Event, Any]:
    sent = Delivery.objects.filter(pk=Cast(OuterRef("delivery_id"), BigIntegerField()))
    events = Event.objects.filter(
        subject_type=Notice._meta.label_lower, data__has_keys=["delivery", "digest"]
    )
    named = events.annotate(delivery_id=KT("data__delivery"))
    return named.values_list("subject_id", "data", Subquery(sent.values("message__digest")))


def _messages() -> Iterator[str]:
    for pk, data, digest in stream(_sent_messages):
        if data["digest"] != digest:
            yield _("The mail of notice no. %(id)d is no longer the one that was sent.") % {"id": pk}


CHECKS = (
    _guards,
    _states,
    _digests,
    _notice_texts,
    _messages,
)
