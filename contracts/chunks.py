from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice
from typing import TypeVar

from django.conf import settings

Item = TypeVar("Item")
_watcher: ContextVar[Callable[[int], None] | None] = ContextVar("watcher", default=None)


def chunked(items: Iterable[Item]) -> Iterator[list[Item]]:
    remaining = iter(items)
    while chunk := list(islice(remaining, settings.YAKKAN_CHUNK_SIZE)):
        yield chunk
        if watcher := _watcher.get():
            watcher(len(chunk))


@contextmanager
def watching(watcher: Callable[[int], None]) -> Iterator[None]:
    """Tells the watcher the size of each chunk that is done, so that long work can show its progress."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)
