"""Reading terms files, with each fault traced to its line."""

import re
import tomllib
from collections import Counter
from collections.abc import Iterable, Iterator
from decimal import Decimal
from functools import lru_cache
from itertools import accumulate, chain
from pathlib import Path

from django.utils.translation import gettext as _
from pydantic import ValidationError

from contracts.refusals import Refusal
from contracts.terms.schema import Terms
from contracts.terms.values import cause_of, key_path

MAX_BYTES = 1_000_000
MAX_DEPTH = 50
Location = tuple[int | str, ...]

_TAGS = {("proration",): 1, ("leaving",): 1, ("adjustments",): 2, ("new_prices", "opt_out"): 2}
_KEY = r"""[\w."' -]+?"""
_HEADER = re.compile(rf"\s*(\[\[?)\s*({_KEY})\s*\]")
_ASSIGNMENT = re.compile(rf"\s*({_KEY})\s*=")


def shipped_files() -> list[Path]:
    return sorted(Path(__file__).with_name("shipped").glob("*.toml"))


def decode(content: bytes, file_name: str) -> str:
    if len(content) > MAX_BYTES:
        raise Refusal(_("%(file)s: A terms file may be 1 MB at most.") % {"file": file_name})
    try:
        text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        raise Refusal(_("%(file)s: The file is not UTF-8. Save it as UTF-8.") % {"file": file_name}) from None
    return re.sub(r"\r\n?", "\n", text)


@lru_cache(maxsize=64)
def parse_terms(source: str, file_name: str = "") -> Terms:
    _check_nesting(source, file_name)
    try:
        terms = Terms.model_validate(tomllib.loads(source, parse_float=Decimal))
    except ValidationError as error:
        raise _refusal(source, file_name, _schema_faults(error)) from None
    except (ValueError, RecursionError) as error:
        reason = _("%(file)s: This is not valid TOML: %(cause)s") % {"file": file_name, "cause": error}
        raise Refusal(reason) from None
    if faults := list(terms.faults()):
        raise _refusal(source, file_name, faults)
    return terms


def _check_nesting(source: str, file_name: str) -> None:
    """Before parsing, whose cost grows with the square of a key's length."""
    bare = re.sub(r"""#.*|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*'""", "x", source)
    depths = accumulate(1 if sign in "[{" else -1 for sign in re.findall(r"[\[\]{}]", bare))
    dots = (part.count(".") for part in re.split(r"[=,\n]", bare))
    if max(chain(depths, dots), default=0) > MAX_DEPTH:
        raise Refusal(
            _("%(file)s: It is nested more than %(limit)d deep.") % {"file": file_name, "limit": MAX_DEPTH}
        )


def _schema_faults(error: ValidationError) -> Iterator[tuple[Location, str]]:
    for problem in error.errors():
        where = problem["loc"]
        # Pydantic puts the chosen kind of rule into the path, but the file has no such key.
        tag = next((depth for key, depth in _TAGS.items() if where[: len(key)] == key), len(where))
        yield (*where[:tag], *where[tag + 1 :]), cause_of(problem)


def _refusal(source: str, file_name: str, faults: Iterable[tuple[Location, str]]) -> Refusal:
    places = _places(source)
    messages = []
    for where, cause in faults:
        known = (places[where[:depth]] for depth in range(len(where), 0, -1) if where[:depth] in places)
        line, column = next(known, (1, 1))
        messages.append(
            _("%(file)s, line %(line)d, column %(column)d, %(key)s: %(cause)s")
            % {"file": file_name, "line": line, "column": column, "key": key_path(where), "cause": cause}
        )
    return Refusal("\n".join(messages))


def _places(source: str) -> dict[Location, tuple[int, int]]:
    """Where each table and key begins; tomllib does not keep positions."""
    places: dict[Location, tuple[int, int]] = {}
    table: Location = ()
    repeats: Counter[Location] = Counter()
    for number, line in enumerate(source.split("\n"), start=1):
        if header := _HEADER.match(line):
            table = ()
            for position, step in enumerate(steps := _steps(header[2]), start=1):
                table = (*table, step)
                if header[1] == "[[" and position == len(steps):
                    repeats[table] += 1
                places.setdefault(table, (number, header.start(2) + 1))
                if repeats[table]:
                    table = (*table, repeats[table] - 1)
            places[table] = (number, header.start(2) + 1)
        elif assignment := _ASSIGNMENT.match(line):
            steps = _steps(assignment[1])
            for depth in range(1, len(steps) + 1):
                places.setdefault((*table, *steps[:depth]), (number, assignment.start(1) + 1))
    return places


def _steps(dotted_key: str) -> list[str]:
    return [step.strip("\"' ") for step in dotted_key.split(".")]
