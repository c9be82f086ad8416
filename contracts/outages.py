"""Whom to ring in an outage."""

import unicodedata

from django.utils import translation

from contracts.grid import Area


def outage_contact(lines: str, area: Area) -> str:
    """From a retailer's lines: the one that begins with the area's name, or else one that names no area."""
    with translation.override("ja"):
        names = {str(each.label): each for each in Area} | {each.value: each for each in Area}
    found: dict[Area | None, str] = {}
    for line in filter(None, map(str.strip, unicodedata.normalize("NFKC", lines).splitlines())):
        head, _colon, rest = line.partition(":")
        named = next((each for name, each in names.items() if line.lower().startswith(name)), None)
        found.setdefault(
            named, rest.strip() if head.strip().lower().removesuffix("エリア") in names else line
        )
    return found.get(area) or found.get(None, "")
