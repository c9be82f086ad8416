"""Staff's pages write every date as 2026-04-01, as files and messages do. Customers' pages spell it out."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import import_module

_is_for_staff = ContextVar("is_for_staff", default=False)


@contextmanager
def staff_dates() -> Iterator[None]:
    token = _is_for_staff.set(True)
    try:
        yield
    finally:
        _is_for_staff.reset(token)


class _DayFormat(str):
    """A language's own format, which gives way on staff's pages. Django calls `str` at each use."""

    for_staff = "Y-m-d"

    def __str__(self) -> str:
        return self.for_staff if _is_for_staff.get() else self[:]


class _MomentFormat(_DayFormat):
    for_staff = "Y-m-d H:i"


def formats(language: str) -> tuple[str, str]:
    usual = import_module(f"django.conf.locale.{language}.formats")
    return _DayFormat(usual.DATE_FORMAT), _MomentFormat(usual.DATETIME_FORMAT)
