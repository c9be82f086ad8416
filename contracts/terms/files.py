"""Reading terms files, with each fault traced to its line."""

import re
import tomllib
from collections.abc import Callable, Iterable, Iterator, Sequence
from decimal import Decimal
from difflib import get_close_matches
from functools import lru_cache
from itertools import accumulate, chain
from pathlib import Path
from typing import NamedTuple

from django.utils.translation import gettext as _
from pydantic import ValidationError

from contracts.refusals import Refusal
from contracts.terms.building_on import OWN_KEYS, Document, Unbuildable, built_on
from contracts.terms.positions import positions_in
from contracts.terms.schema import Terms
from contracts.terms.values import Fault, Location, cause_of, key_path

MAX_BYTES = 1_000_000
MAX_DEPTH = 50
_MAX_BASES = 10

_TAGS = {("proration",): 1, ("leaving",): 1, ("adjustments",): 2, ("new_prices", "opt_out"): 2}


class Text(NamedTuple):
    name: str
    source: str
    bases: tuple["Text", ...] = ()  # where they are already settled, as for an installed file


# Finds what a file builds on: from the name that it gives, and the file itself. None if there is no such.
Finder = Callable[[str, Text], Text | None]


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


def shipped_base(name: str, _asking: Text | None = None) -> Text | None:
    return next(
        (Text(path.name, path.read_text("utf-8")) for path in shipped_files() if path.stem == name), None
    )


def bases_of(file: Text, find: Finder = shipped_base) -> tuple[Text, ...]:
    """The files that one builds on, the nearest first."""
    files = [file]
    while (name := document_of(files[-1]).get("builds_on")) is not None:
        base = find(name, files[-1]) if isinstance(name, str) else None
        if base is None:
            cause = _(
                "“%(name)s” is neither the id of shipped or installed terms, nor a file beside this one."
            )
            if name == document_of(files[-1]).get("id"):
                cause = _("“%(name)s” has no edition before this one. A new edition needs a later date.")
            raise refusal_of(files[-1:], [(("builds_on",), cause % {"name": name})])
        if base.source in (each.source for each in files) or len(files) > _MAX_BASES:
            raise refusal_of(
                files[-1:], [(("builds_on",), _("These files build on each other in a circle."))]
            )
        files += [base._replace(bases=()), *base.bases]
    return tuple(files[1:])


@lru_cache(maxsize=64)
def parse_terms(source: str, file_name: str = "", bases: tuple[Text, ...] = ()) -> Terms:
    """Reads a terms file. Without `bases`, it can build on a shipped one alone."""
    files = (Text(file_name, source), *(bases or bases_of(Text(file_name, source))))
    try:
        terms = Terms.model_validate(whole_document(files))
    except ValidationError as error:
        raise refusal_of(files, _schema_faults(error)) from None
    if faults := list(terms.faults()):
        raise refusal_of(files, faults)
    return terms


def whole_document(files: Sequence[Text]) -> Document:
    """The keys of the first file, laid over those of the files that it builds on."""
    whole: Document = {}
    for position in reversed(range(len(files))):
        try:
            whole = built_on(whole, document_of(files[position]))
        except Unbuildable as error:
            raise refusal_of(files[position:], [error.fault]) from None
    return whole


@lru_cache(maxsize=16)
def document_of(file: Text) -> Document:
    """A file's own keys. The result is shared: do not change it."""
    _check_nesting(file.source, file.name)
    try:
        return tomllib.loads(file.source, parse_float=Decimal)
    except (ValueError, RecursionError) as error:
        raise Refusal(
            _("%(file)s: This is not valid TOML: %(cause)s") % {"file": file.name, "cause": error}
        ) from None


def _check_nesting(source: str, file_name: str) -> None:
    """Before parsing, whose cost grows with the square of a key's length."""
    bare = re.sub(r"""#.*|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*'""", "x", source)
    depths = accumulate(1 if sign in "[{" else -1 for sign in re.findall(r"[\[\]{}]", bare))
    dots = (part.count(".") for part in re.split(r"[=,\n]", bare))
    if max(chain(depths, dots), default=0) > MAX_DEPTH:
        raise Refusal(
            _("%(file)s: It is nested more than %(limit)d deep.") % {"file": file_name, "limit": MAX_DEPTH}
        )


def _schema_faults(error: ValidationError) -> Iterator[Fault]:
    """Each mistake once, without those that only follow from another."""
    problems = error.errors()
    missing = [problem["loc"] for problem in problems if problem["type"] == "missing"]
    meant: dict[Location, Location] = {}
    for problem in problems:
        where = problem["loc"]
        siblings = [str(other[-1]) for other in missing if other[:-1] == where[:-1]]
        if problem["type"] == "extra_forbidden" and (close := get_close_matches(str(where[-1]), siblings, 1)):
            meant[where] = (*where[:-1], close[0])
    for problem in problems:
        where, cause = problem["loc"], cause_of(problem)
        is_emptied = problem["type"] == "too_short" and any(
            other is not problem and other["loc"][: len(where)] == where for other in problems
        )
        if is_emptied or where in meant.values():
            continue
        if where in meant:
            cause = _("Unknown key. Did you mean “%(key)s”?") % {"key": meant[where][-1]}
        # Pydantic puts the chosen kind of rule into the path, but the file has no such key.
        tag = next((depth for key, depth in _TAGS.items() if where[: len(key)] == key), len(where))
        yield tuple(step for step in (*where[:tag], *where[tag + 1 :]) if step != "[key]"), cause


def refusal_of(files: Sequence[Text], faults: Iterable[Fault]) -> Refusal:
    """Names each fault with its line, in the first of the files that comes nearest to its key."""
    positions, messages, seen = [positions_in(file.source) for file in files], [], set()
    for where, cause in faults:
        found = (
            (file, own[where[:depth]], depth)
            for depth in range(len(where), 0, -1)
            for file, own in zip(files, positions, strict=True)
            if where[:depth] in own and (file is files[0] or _is_inherited(where[:depth], where))
        )
        file, (line, column), depth = next(found, (files[0], (1, 1), 0))
        # A plan that is like another has that one's faults too, without a line of its own.
        if (
            where[:1] == ("plans",)
            and depth < len(where)
            and (where[2:], cause) in seen
            and _is_like(files, where)
        ):
            continue
        seen.add((where[2:], cause))
        messages.append(
            _("%(file)s, line %(line)d, column %(column)d, %(key)s: %(cause)s")
            % {"file": file.name, "line": line, "column": column, "key": key_path(where), "cause": cause}
        )
    return Refusal("\n".join(messages))


def _is_inherited(found: Location, where: Location) -> bool:
    """Whether a key of a base can be the one at fault. A file's own keys, and a lacking section, cannot."""
    return len(found) > 1 or (found == where and where[0] not in OWN_KEYS)


def _is_like(files: Sequence[Text], where: Location) -> bool:
    plans = document_of(files[0]).get("plans", {})
    return isinstance(plan := plans.get(where[1]), dict) and "like" in plan
