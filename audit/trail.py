"""Recording who did what: coded events, and the history of changed rows."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from typing import Any, TypeVar

from django.contrib.auth.models import User
from django.db.models import Model, QuerySet
from django.db.models.expressions import RawSQL
from django.utils import timezone

from audit.bulk import among, copy_rows, create, insert
from audit.models import Channel, Event
from audit.prepared import fetch

Row = TypeVar("Row", bound=Model)
CHANGED, DELETED = "record.changed", "record.deleted"
_NOT_LOGGED = ("id", "settle_on", "announced_at")


@dataclass(frozen=True)
class Actor:
    name: str
    channel: Channel
    user: User | None = None
    import_id: int | None = None  # of the file that is being imported
    reason_id: int | None = None  # of the words in which they said why
    approved_yen: int | None = None  # if a second person approved, up to what sum
    # Ties together the events of one request, or of one step of the cycle.
    action: int = field(default_factory=partial(secrets.randbits, 62), compare=False)


def event(
    code: str,
    subject: Model,
    *,
    actor: Actor,
    today: date,
    contract_id: int | None = None,
    article: str = "",
    **data: object,
) -> Event:
    """An unsaved event, for operations on sets to write in bulk."""
    return Event(
        code=code,
        business_date=today,
        actor=actor.name,
        channel=actor.channel,
        subject_type=subject._meta.label_lower,
        subject_id=subject.pk,
        contract_id=contract_id,
        import_id=actor.import_id,
        reason_id=actor.reason_id,
        action=actor.action,
        article=article,
        data={key: _plain(value) for key, value in data.items()},
    )


def save_with_history(row: Model, actor: Actor, today: date) -> None:
    """Saves a row, with a version in its history.

    A change to a stored row is also an event, which says what changed from what to what.
    """
    changes = _changes(type(row), [row], actor, today) if row.pk else []
    row._history_user = actor.user  # type: ignore[attr-defined]
    row.save()
    insert(changes)


def delete_with_history(row: Model, actor: Actor, today: date) -> None:
    """Deletes a row, and records its last values in an event and in its history."""
    gone = {name: [getattr(row, name), None] for name in _logged_fields(type(row))}
    _record_event(DELETED, row, gone, actor, today).save()
    row._history_user = actor.user  # type: ignore[attr-defined]
    row.delete()


def create_with_history(model: type[Row], rows: Sequence[Row], actor: Actor) -> None:
    """Inserts new rows in bulk, each with its first version in the history."""
    create(rows)
    version = {
        "history_date": timezone.now(),
        "history_type": "+",
        "history_user_id": actor.user and actor.user.pk,
    }
    copy_rows(model, model.history.model, [row.pk for row in rows], version)  # type: ignore[attr-defined]


def add_history(model: type[Row], rows: Sequence[Row], actor: Actor, today: date) -> None:
    """Records the history and the change events of updated rows, which a bulk update does not."""
    if rows:
        insert(_changes(model, rows, actor, today))
        model.history.bulk_history_create(rows, update=True, default_user=actor.user)  # type: ignore[attr-defined]


def _logged_fields(model: Any) -> list[str]:
    return [each.attname for each in model.history.model.tracked_fields if each.attname not in _NOT_LOGGED]


def _versions(ids: RawSQL, *, model: Any) -> QuerySet[Any, Any]:
    versions: QuerySet[Any] = model.history.filter(id__in=ids)
    return versions.order_by("history_id").values("id", *_logged_fields(model))


def _changes(model: Any, rows: Sequence[Model], actor: Actor, today: date) -> list[Event]:
    names = _logged_fields(model)
    latest = {
        version["id"]: version for version in fetch(_versions, among(row.pk for row in rows), model=model)
    }
    events = []
    for row in rows:
        before = latest.get(row.pk, {})
        pairs = {name: [before.get(name), getattr(row, name)] for name in names}
        changed = {name: pair for name, pair in pairs.items() if pair[0] != pair[1]}
        if changed:
            events.append(_record_event(CHANGED, row, changed, actor, today))
    return events


def _record_event(code: str, row: Model, pairs: dict[str, list[object]], actor: Actor, today: date) -> Event:
    is_contract = row._meta.label_lower == "contracts.contract"
    recorded = event(
        code,
        row,
        actor=actor,
        today=today,
        contract_id=getattr(row, "pk" if is_contract else "contract_id", None),
    )
    recorded.data = _plain(pairs)
    return recorded


def _plain(value: object) -> Any:
    if value is None or type(value) in (str, int, bool):
        return value
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value if isinstance(value, int) else str(value)
