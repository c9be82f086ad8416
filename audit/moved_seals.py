"""Checking on PostgreSQL the seals that were made on SQLite, by writing each row out as SQLite did."""

import json
import zlib
from datetime import UTC, datetime

from django.db import models

from audit.models import AppendOnly, MovedSeal
from audit.seals import digests_of, row_texts, within


def moved_digests(model: type[AppendOnly], moved: MovedSeal) -> list[tuple[int, bytes]]:
    """The digests that the seal's rows had on SQLite, if they still hold what they held there."""
    try:
        originals = json.loads(zlib.decompress(moved.packed))
    except zlib.error as error:
        raise ValueError(error) from None
    columns, lines = moved.seal.columns, []
    moments = [
        field.attname for field in model._meta.concrete_fields if isinstance(field, models.DateTimeField)
    ]
    for rows in within(model, moved.seal.ranges):
        for pk, text in row_texts(model, columns, rows):
            values = dict(zip(columns, json.loads(text), strict=True))
            for name in (name for name in moments if values.get(name)):
                values[name] = str(datetime.fromisoformat(values[name]).astimezone(UTC).replace(tzinfo=None))
            # An original stands in only for the same value, so it cannot cover a change.
            for name, original in originals.get(str(pk), {}).items():
                is_json = isinstance(model._meta.get_field(name), models.JSONField)
                if is_json and json.loads(original or "null") == values[name]:
                    values[name] = original
                else:
                    values[name] = [values[name]]
            lines.append((pk, ",".join(map(_quoted, values.values()))))
    return digests_of(lines)


def _quoted(value: object) -> str:
    """As SQLite's `quote`."""
    if isinstance(value, str):
        return "'" + value.replace("'", "''") + "'"
    return "NULL" if value is None else str(int(value) if isinstance(value, bool) else value)
