"""An event's code and data in the reader's language."""

from collections.abc import Mapping
from functools import cache
from typing import Any

from django.apps import apps
from django.db.models import BigIntegerField, Field, Model
from django.utils.functional import Promise
from django.utils.text import capfirst
from django.utils.translation import gettext, pgettext_lazy
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from audit.models import Event
from audit.trail import CHANGED, DELETED
from billing.holds import TO_REVIEW
from billing.models import Item
from contracts.figures import number, yen
from office.role_names import rights_text, role_name

# By the last part of a code, where that is no state of the subject.
_WHAT: dict[str, StrOrPromise] = {
    **dict.fromkeys(
        ("added", "recorded", "registered", "made", "posted"), pgettext_lazy("event", "recorded")
    ),
    **dict.fromkeys(("changed", "revised", "replaced", "upgraded"), pgettext_lazy("event", "changed")),
    **dict.fromkeys(("deleted", "removed"), pgettext_lazy("event", "removed")),
    **dict.fromkeys(("taken", "received"), pgettext_lazy("event", "received")),
    "announced": pgettext_lazy("event", "announced"),
    "assigned": pgettext_lazy("event", "assigned to a person"),
    "baseless": _("proved baseless"),
    "begun": pgettext_lazy("event", "payment page opened"),
    "card_saved": pgettext_lazy("event", "card saved"),
    "chargeback": _("Chargeback"),
    "refund": _("Refund"),
    "statement_chosen": pgettext_lazy("event", "combined statement chosen"),
    "cancelled": pgettext_lazy("event", "taken back"),
    "change_withdrawn": pgettext_lazy("event", "change of plan withdrawn"),
    "conditions_agreed": pgettext_lazy("event", "own conditions agreed"),
    "chosen": pgettext_lazy("event", "chosen"),
    "confirmed": pgettext_lazy("event", "confirmed"),
    "consents_changed": pgettext_lazy("event", "consents changed"),
    "data_downloaded": pgettext_lazy("event", "personal data disclosed"),
    "decline_extended": pgettext_lazy("event", "more time to decline"),
    "demand_revised": pgettext_lazy("event", "earlier maximum demand revised"),
    "details_changed": pgettext_lazy("event", "name or contacts changed"),
    "done": pgettext_lazy("event", "done"),
    "earlier_bill_recorded": pgettext_lazy("event", "earlier system's bill recorded"),
    "earlier_bill_removed": pgettext_lazy("event", "earlier system's bill removed"),
    "advertising_changed": pgettext_lazy("event", "refusal of advertising changed"),
    "default_cleared": pgettext_lazy("event", "shared default cleared"),
    "default_shared": pgettext_lazy("event", "default shared"),
    "site_power_recorded": pgettext_lazy("event", "power at the site recorded"),
    "ending_withdrawn": pgettext_lazy("event", "ending withdrawn"),
    "erased": pgettext_lazy("event", "personal data erased"),
    "exported": pgettext_lazy("event", "export or download"),
    "failed": pgettext_lazy("event", "debit failed"),
    "finished": pgettext_lazy("event", "finished"),
    "first_day_agreed": pgettext_lazy("event", "new first day"),
    "forwarded": pgettext_lazy("event", "next postal address recorded"),
    "identified": pgettext_lazy("event", "supply point found"),
    "flagged": pgettext_lazy("event", "need for care recorded"),
    "founded": pgettext_lazy("event", "had its ground after all"),
    "granted": pgettext_lazy("event", "login granted"),
    "held": pgettext_lazy("event", "bill held"),
    "insolvent": pgettext_lazy("event", "insolvent"),
    "issued": pgettext_lazy("event", "issued"),
    "last_day_fixed": pgettext_lazy("event", "last day fixed"),
    "lodged": pgettext_lazy("event", "lodged with the grid company"),
    "name_changed": pgettext_lazy("event", "new holder"),
    "noted": pgettext_lazy("event", "note"),
    "options_changed": pgettext_lazy("event", "options changed"),
    "own_prices": pgettext_lazy("event", "own prices recorded"),
    "password_changed": pgettext_lazy("event", "password changed"),
    "payment_changed": pgettext_lazy("event", "way of paying changed"),
    "prices_agreed": pgettext_lazy("event", "new prices agreed"),
    "published": pgettext_lazy("event", "text published"),
    "invited": pgettext_lazy("event", "colleague invited"),
    "login_changed": pgettext_lazy("event", "sign-in address changed"),
    "queued_again": pgettext_lazy("event", "sent again"),
    "relief_granted": pgettext_lazy("event", "surcharge relief granted"),
    "relief_revoked": pgettext_lazy("event", "surcharge relief revoked"),
    "reminded": pgettext_lazy("event", "reminder"),
    "renewed": pgettext_lazy("event", "renewed"),
    "rescheduled": pgettext_lazy("event", "new due dates"),
    "reversed": pgettext_lazy("event", "reversed"),
    "reviewed": pgettext_lazy("event", "reviewed"),
    "revoked": pgettext_lazy("event", "revoked"),
    "rights_changed": pgettext_lazy("event", "rights changed"),
    "schedule_changed": pgettext_lazy("event", "reading schedule changed"),
    "second_factor_added": pgettext_lazy("event", "second factor added"),
    "second_factor_removed": pgettext_lazy("event", "second factor removed"),
    "set_off": pgettext_lazy("event", "set off"),
    "refunded": pgettext_lazy("event", "refunded"),
    "sign_in_failed": pgettext_lazy("event", "failed sign-in"),
    "signed_in": pgettext_lazy("event", "sign-in"),
    "signed_out": pgettext_lazy("event", "sign-out"),
    "solvent": pgettext_lazy("event", "insolvency cured"),
    "started": pgettext_lazy("event", "supply started"),
    "subscription_changed": pgettext_lazy("event", "plan or size changed"),
    "takeover_corrected": pgettext_lazy("event", "takeover corrected"),
    "term_agreed": pgettext_lazy("event", "term agreed"),
    "delivered": _("Delivered"),
    "bounced": _("Bounced or returned"),
    "sent": _("Sent"),
    "filed": _("Written to a file, not sent"),
    "imported": _("Imported"),
}
_KEYS: dict[str, StrOrPromise] = {
    "yen": _("yen"),
    "before": pgettext_lazy("event", "before"),
    "after": pgettext_lazy("event", "after"),
    "until": pgettext_lazy("event", "until"),
    "name": _("name"),
    "what": _("file"),
    "address": _("IP address"),
    "plan": _("plan"),
    "size": _("size"),
    "options": _("options"),
    "ground": _("ground"),
    "cause": _("cause"),
    "start_date": _("start date"),
    "first_day": _("first day"),
    "delivered_on": _("delivered on"),
    "legal_end_date": _("legal end date"),
}
# Keys that are fields of another record than the event's subject.
_BORROWED = {
    "by": ("notices.delivery", "channel"),
    "ground": ("contracts.ending", "ground"),
    "sold_by": ("contracts.application", "channel"),
}
_HELD_FOR = {
    "reading": _("the reading is missing"),
    **dict.fromkeys(set(TO_REVIEW) - {"reading"}, _("the reading needs a review")),
    "": _("a price or a published figure is missing"),
}
_TECHNICAL = ("digest", "delivery", "details", "erased")


@cache
def subject_model(label: str) -> type[Model] | None:
    try:
        return apps.get_model(label)
    except (LookupError, ValueError):
        return None


@cache
def fields_of(label: str) -> dict[str, "Field[Any, Any]"]:
    model = subject_model(label)
    return {field.attname: field for field in model._meta.fields} if model else {}


def title_of(code: str, subject_type: str) -> str:
    model, (about, _dot, what) = subject_model(subject_type), code.partition(".")
    states = dict(getattr(fields_of(subject_type).get("state"), "choices", None) or ())
    words = (states.get(what) if code != "contract.held" else None) or _WHAT.get(what)
    if model is None or words is None:
        return code
    name = Item.Kind(about).label if model is Item and about in Item.Kind.values else model._meta.verbose_name
    return f"{capfirst(str(name))}: {words}"


def details_of(
    event: Event, names: Mapping[tuple[type[Model], int], Any], *, briefly: bool = False
) -> list[str]:
    """Puts an event's data into words.

    `names` holds the records that a change points to. Briefly leaves out what has no name for staff.
    """
    found = []
    for key, value in event.data.items():
        field = _field_of(event, key)
        label = field.verbose_name if field and isinstance(field.verbose_name, Promise) else _KEYS.get(key)
        if event.code in (CHANGED, DELETED):
            before, after = (value_of(event, key, each, names) for each in value)
            found.append(f"{label or key}: {before} → {after}")
        elif (
            value not in (None, "", [], {}) and (label or not briefly) and not (briefly and key in _TECHNICAL)
        ):
            found.append(f"{label or key}: {value_of(event, key, value, {})}")
    return found


def value_of(event: Event, key: str, value: Any, names: Mapping[tuple[type[Model], int], Any]) -> str:
    """One value of an event's data."""
    field = _field_of(event, key)
    if type(value) is int and (key in ("yen", "total") or type(field) is BigIntegerField):
        is_received = event.code.startswith("payment.")  # which the books hold as a credit
        return number(value) if key == "kwh" else yen(abs(value) if is_received else value)
    if isinstance(value, list) and event.code.endswith("rights_changed"):
        return rights_text(value)
    if key == "name" and event.subject_type == "auth.group":
        return role_name(value)
    if key == "cause" and event.code == "bill.held":
        return str(_HELD_FOR.get(value, _HELD_FOR[""]))
    return _shown(field, value, names)


def _field_of(event: Event, key: str) -> "Field[Any, Any] | None":
    label, name = _BORROWED.get(key, ("", ""))
    return fields_of(event.subject_type).get(key) or fields_of(label).get(name)


def _shown(field: "Field[Any, Any] | None", value: Any, names: Mapping[tuple[type[Model], int], Any]) -> str:
    if isinstance(value, bool):
        return gettext("Yes") if value else gettext("No")
    if isinstance(value, dict):
        return ", ".join(f"{_KEYS.get(key, key)} {_shown(None, each, names)}" for key, each in value.items())
    if isinstance(value, list):
        return ", ".join(_shown(None, each, names) for each in value) or "―"
    if value is None or value == "":
        return "―"
    if field and isinstance(field.related_model, type):
        return str(names.get((field.related_model, value), value))
    return str(dict(field.flatchoices).get(value, value) if field else value)
