"""What was wrong with a request, in the caller's language."""

import re
from typing import Any

from django.utils.translation import gettext as _

from contracts.figures import listing

_DIGITS = r"\^\[0-9\]\{(\d+)\}\$"


def reason_of(error: dict[str, Any]) -> str:
    """Words one of pydantic's errors, which are in English and quote patterns."""
    kind, given = error["type"], error.get("ctx", {})
    match kind:
        case "missing" | "string_too_short":
            return _("This is blank, and it is needed.")
        case "extra_forbidden":
            return _("This field is not known.")
        case "value_error":
            return str(given["error"])
        case "string_pattern_mismatch" if digits := re.fullmatch(_DIGITS, given["pattern"]):
            return _("This must be %(count)s digits.") % {"count": digits[1]}
        case "string_pattern_mismatch":
            return _("This has a character that cannot be used here, or is too long.")
        case "enum" | "literal_error":
            choices = re.findall(r"'([^']*)'|(\d+)", given["expected"])
            return _("This must be one of: %(choices)s.") % {"choices": listing(map("".join, choices))}
        case "string_too_long" | "too_long":
            return _("This is too long. The most is %(most)s.") % {"most": given["max_length"]}
        case "greater_than" | "greater_than_equal":
            return _("This is below the limit of %(limit)s.") % {"limit": next(iter(given.values()))}
        case "less_than" | "less_than_equal":
            return _("This is above the limit of %(limit)s.") % {"limit": next(iter(given.values()))}
        case "decimal_max_places":
            return _("This can have at most %(count)s decimal places.") % {"count": given["decimal_places"]}
    wanted = {
        "date": _("This must be a day, such as 2026-04-01."),
        "int": _("This must be a whole number."),
        "decimal": _("This must be a number."),
        "bool": _("This must be true or false."),
        "string": _("This must be a text."),
    }
    return wanted.get(kind.partition("_")[0]) or _("This is not of the kind that is expected here.")
