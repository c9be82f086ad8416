"""Numbers as readers see them."""

from decimal import Decimal

from django.utils.translation import gettext as _


def number(value: Decimal | int | str) -> str:
    return f"{Decimal(value):,f}".replace("-", "−")


def yen(value: Decimal | int | str) -> str:
    return _("%(yen)s yen") % {"yen": number(value)}
