"""Checks of the numbers that identify supply points and companies."""

import re

from django.core.exceptions import ValidationError
from django.core.validators import RegexValidator
from django.utils.translation import gettext_lazy as _

from contracts.grid import AREA_BY_PREFIX


def validate_supply_point_number(number: str) -> None:
    if not re.fullmatch(r"[0-9]{22}", number):
        raise ValidationError(
            _("A supply point number has 22 digits; “%(value)s” does not.") % {"value": number}
        )
    if number[:2] not in AREA_BY_PREFIX:
        raise ValidationError(_("A supply point number begins with its area, 01 to 10."))


def validate_invoice_registration(number: str) -> None:
    if not re.fullmatch(r"T[0-9]{13}", number):
        raise ValidationError(_("An invoice registration number is T and 13 digits."))
    weighted = sum(int(digit) * (1 + position % 2) for position, digit in enumerate(reversed(number[2:])))
    if int(number[1]) != 9 - weighted % 9:
        raise ValidationError(_("The check digit of this invoice registration number is wrong."))


def digits(count: int) -> RegexValidator:
    return RegexValidator(rf"^[0-9]{{{count}}}\Z", _("This has the wrong number of digits."))
