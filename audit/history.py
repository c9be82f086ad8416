"""django-simple-history's records, with a manager that is cheap to reach."""

from functools import cache
from typing import Any

from simple_history import manager, models


class _Manager(manager.HistoryManager):  # type: ignore[misc]
    @classmethod
    @cache  # the library asks for a new class each time that `history` is read
    def from_queryset(cls, queryset_class: type, class_name: str | None = None) -> Any:
        return super().from_queryset(queryset_class, class_name)


class HistoricalRecords(models.HistoricalRecords):  # type: ignore[misc]
    def __init__(self, **options: Any) -> None:
        super().__init__(history_manager=_Manager, **options)
