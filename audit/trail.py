"""Recording who did what: coded events, and the history of changed rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, TypeVar

from django.contrib.auth.models import User
from django.db.models import Model
from django.utils import timezone

from audit.bulk import copy_rows
from audit.models import Channel, Event

Row = TypeVar("Row", bound=Model)


@dataclass(frozen=True)
class Actor:
    name: str
    channel: Channel
    user: User | None = None
    import_id: int | None = None  # of the file that is being imported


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
        article=article,
        data={key: _plain(value) for key, value in data.items()},
    )


def save_with_history(row: Model, actor: Actor) -> None:
    row._history_user = actor.user  # type: ignore[attr-defined]
    row.save()


def delete_with_history(row: Model, actor: Actor) -> None:
    row._history_user = actor.user  # type: ignore[attr-defined]
    row.delete()


def create_with_history(model: type[Row], rows: Sequence[Row], actor: Actor) -> None:
    model._default_manager.bulk_create(rows)
    version = {
        "history_date": timezone.now(),
        "history_type": "+",
        "history_user_id": actor.user and actor.user.pk,
    }
    copy_rows(model, model.history.model, [row.pk for row in rows], version)  # type: ignore[attr-defined]


def add_history(model: type[Row], rows: Sequence[Row], actor: Actor) -> None:
    """Bulk updates leave no history by themselves."""
    model.history.bulk_history_create(rows, update=True, default_user=actor.user)  # type: ignore[attr-defined]


def _plain(value: object) -> Any:
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value if value is None or isinstance(value, int) else str(value)
