"""What a table's columns are, and a row as they read it."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from office.files.cells import folded


@dataclass(frozen=True)
class Column:
    name: str
    read: Callable[[str], Any]
    headings: str = ""  # other headings, separated by spaces
    required: bool = False
    may_be_blank: bool = False  # for a required column; any other always may
    is_before_tax: bool = False  # as JEPX's prices are
    summed: bool = False  # control totals, and a row of totals, are checked against its sum
    adds_up: bool = False  # only a row of totals is
    combine: Callable[[Any, Any], Any] | None = None  # makes one value, where several columns may mean it


@dataclass
class Record:
    row: int
    cells: list[str]
    values: dict[str, Any] = field(default_factory=dict)  # blank cells are left out
    faults: list[tuple[str, str]] = field(default_factory=list)  # column and reason


def heading_key(heading: str) -> str:
    """What is the same however a heading is spaced, cased or marked."""
    return re.sub(r"[\s_\-・*※]", "", folded(heading)).casefold()
