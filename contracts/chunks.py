from collections.abc import Iterable, Iterator
from itertools import islice
from typing import TypeVar

from django.conf import settings

Item = TypeVar("Item")


def chunked(items: Iterable[Item]) -> Iterator[list[Item]]:
    remaining = iter(items)
    while chunk := list(islice(remaining, settings.YAKKAN_CHUNK_SIZE)):
        yield chunk
