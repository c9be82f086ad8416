"""Numbers and lists as readers see them."""

from collections.abc import Iterable
from decimal import Decimal

from django.utils.translation import gettext as _
from django.utils.translation import pgettext


def number(value: Decimal | int | str) -> str:
    return f"{Decimal(value):,f}".replace("-", "−")


def yen(value: Decimal | int | str) -> str:
    return _("%(yen)s yen") % {"yen": number(value)}


def listing(names: Iterable[object]) -> str:
    return pgettext("between the items of a list", ", ").join(map(str, names))


def detailed(label: object, *details: object) -> str:
    """A label with whichever details are not blank, in brackets."""
    detail = listing(filter(None, details))
    return _("%(label)s (%(detail)s)") % {"label": label, "detail": detail} if detail else str(label)


def paragraph(sentences: Iterable[str]) -> str:
    return " ".join(sentences).replace("。 ", "。")
