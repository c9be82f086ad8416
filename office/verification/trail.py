"""The guards, the history and the digests."""

from collections.abc import Iterator

from django.db.models import OuterRef, Subquery
from django.utils.translation import gettext as _

from audit.guards import missing_guards
from audit.models import PersonalDetails
from billing.models import Deposit, Refund, Settlement
from contracts.models import (
    Application,
    Arrears,
    Contract,
    ContractTerm,
    Ending,
    GridRequest,
    PriceChange,
    Stop,
    Termination,
    TermsEdition,
)
from notices.models import KeptText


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
        Termination,
        Stop,
        Arrears,
        Deposit,
        Refund,
        Settlement,
    ):
        latest = model.history.filter(id=OuterRef("pk")).order_by("-history_id").values("state")[:1]
        rows = model.objects.annotate(recorded=Subquery(latest))
        for pk, state, recorded in rows.values_list("pk", "state", "recorded").iterator():
            if state != recorded:
                values = {"record": model._meta.verbose_name, "id": pk}
                yield _("The state of %(record)s %(id)d was changed without history.") % values


def _digests() -> Iterator[str]:
    for terms in TermsEdition.objects.all():
        if terms.digest != terms.current_digest():
            yield _("The terms file %(terms)s was altered.") % {"terms": terms}
    for details in PersonalDetails.objects.iterator():
        if details.digest != details.current_digest():
            yield _("Personal details no. %(id)d were altered.") % {"id": details.pk}
    for text in KeptText.objects.iterator(100):
        if text.digest != text.current_digest():
            yield _("The kept text no. %(id)d was altered.") % {"id": text.pk}


CHECKS = (
    _guards,
    _states,
    _digests,
)
