"""Roles and rights in the reader's language. The groups' own names stay, for scripts and for sign-in."""

from collections.abc import Sequence

from django.utils.translation import gettext, pgettext_lazy

from contracts.figures import listing

_NAMES = {
    "clerk": pgettext_lazy("role", "Clerk"),
    "billing": pgettext_lazy("role", "Billing"),
    "collections": pgettext_lazy("role", "Collections"),
    "manager": pgettext_lazy("role", "Manager"),
    "auditor": pgettext_lazy("role", "Auditor"),
    "is_active": pgettext_lazy("role", "Active"),
    "is_staff": pgettext_lazy("role", "Staff"),
    "is_superuser": pgettext_lazy("role", "Superuser"),
}
_MOST_NAMED = 8


def role_name(name: str) -> str:
    return str(_NAMES.get(name, name))


def rights_text(rights: Sequence[str]) -> str:
    if len(rights) > _MOST_NAMED:
        return gettext("%(count)d permissions") % {"count": len(rights)}
    return listing(map(role_name, rights)) or "―"
