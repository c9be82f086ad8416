"""Whom to ring in an outage."""

import re
from functools import lru_cache

from django.utils import translation

from contracts.grid import Area


@lru_cache(maxsize=64)  # asked for every invoice
def outage_contact(lines: str, area: Area) -> str:
    """From a retailer's lines: the one that begins with the area's name, or else one that names no area."""
    with translation.override("ja"):
        names = {str(each.label): each for each in Area} | {each.value: each for each in Area}
    found: dict[Area | None, str] = {}
    for line in filter(None, map(str.strip, lines.splitlines())):
        head, *rest = re.split("[:：]", line, maxsplit=1)
        named = next((each for name, each in names.items() if line.lower().startswith(name)), None)
        is_label = rest and head.strip().lower().removesuffix("エリア") in names
        found.setdefault(named, rest[0].strip() if is_label else line)
    return found.get(area) or found.get(None, "")
