"""What an operation on a set did with each of its items."""

from collections.abc import Callable
from enum import Enum
from typing import TypeVar

from contracts.refusals import Refusal


class Change(Enum):
    ADDED = "added"
    REVISED = "revised"
    UNCHANGED = "unchanged"
    SUPERSEDED = "superseded"  # what is recorded arrived later, and revises it
    WAITING = "waiting"  # for a person's choice
    SKIPPED = "skipped"  # it is not what the import is for, such as a withdrawal


Result = Change | Refusal
Item = TypeVar("Item")


def result_of(take: Callable[[Item], Change], item: Item) -> Result:
    try:
        return take(item)
    except Refusal as refusal:
        return refusal


def only(results: list[Result]) -> Change:
    (result,) = results
    if isinstance(result, Refusal):
        raise result
    return result
