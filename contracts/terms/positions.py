"""Where each key of a TOML text stands, which tomllib does not keep."""

import re
from bisect import bisect_right
from collections import Counter

from contracts.terms.values import Location

_TOKEN = re.compile(
    r'''(?P<skip>[ \t]+|\#.*)
    |"""(?:[^\\]|\\[\s\S])*?"{3,5}|\'\'\'[\s\S]*?\'{3,5}|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'
    |[^\s"'\#=.,\[\]{}]+|[\s\S]''',
    re.VERBOSE,
)


def positions_in(source: str) -> dict[Location, tuple[int, int]]:
    """The line and column of each table, key and item of a list. The text must be valid TOML."""
    scanner = _Scanner(source)
    scanner.read_document()
    starts = [0, *(match.end() for match in re.finditer("\n", source))]
    lines = {where: bisect_right(starts, offset) for where, offset in scanner.offsets.items()}
    return {where: (line, scanner.offsets[where] - starts[line - 1] + 1) for where, line in lines.items()}


class _Scanner:
    def __init__(self, source: str) -> None:
        found = [(match[0], match.start()) for match in _TOKEN.finditer(source) if not match["skip"]]
        self._tokens = [("", len(source)), *reversed(found)]
        self._repeats: Counter[Location] = Counter()
        self.offsets: dict[Location, int] = {}

    @property
    def _next(self) -> str:
        return self._tokens[-1][0]

    def _skip(self, *signs: str) -> int:
        count = 0
        while self._next in signs:
            self._tokens.pop()
            count += 1
        return count

    def read_document(self) -> None:
        table: Location = ()
        while self._skip("\n", "\r") or self._next:
            if brackets := self._skip("["):
                table = self._read_header(is_list=brackets == 2)
            elif self._next:
                self._read_pair(table)

    def _read_header(self, *, is_list: bool) -> Location:
        offset, steps = self._read_key()
        table: Location = ()
        for position, step in enumerate(steps, start=1):
            table = (*table, step)
            self._repeats[table] += is_list and position == len(steps)
            self.offsets.setdefault(table, offset)
            table = (*table, self._repeats[table] - 1) if self._repeats[table] else table
        self.offsets[table] = offset
        self._skip("]")
        return table

    def _read_key(self) -> tuple[int, list[str]]:
        offset, steps = self._tokens[-1][1], [self._tokens.pop()[0].strip("\"'")]
        while self._skip("."):
            steps.append(self._tokens.pop()[0].strip("\"'"))
        return offset, steps

    def _read_pair(self, table: Location) -> None:
        offset, steps = self._read_key()
        for depth in range(1, len(steps) + 1):
            self.offsets.setdefault((*table, *steps[:depth]), offset)
        self._skip("=")
        self._read_value((*table, *steps))

    def _read_value(self, where: Location) -> None:
        opening = self._tokens.pop()[0]
        if opening not in ("[", "{"):
            while self._next not in ("", "\n", ",", "]", "}"):
                self._tokens.pop()
            return
        position = 0
        while self._skip("\n", "\r", ",") or self._next not in ("]", "}"):
            if self._next in ("]", "}"):
                break
            if opening == "{":
                self._read_pair(where)
            else:
                self.offsets[(*where, position)] = self._tokens[-1][1]
                self._read_value((*where, position))
                position += 1
        self._tokens.pop()
