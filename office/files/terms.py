"""Finding, on disk, the file that a terms file builds on."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from contracts.operations.terms import installed_base
from contracts.refusals import Refusal
from contracts.terms.files import Finder, Text, decode, document_of
from office.files.disk import read_file


def beside(folder: Path, others: Sequence[Path] = (), otherwise: Finder = installed_base) -> Finder:
    """Finds a file by its path from the one that asks, or by its id among `others` or as `otherwise` does."""

    def find(name: str, asking: Text) -> Text | None:
        if name.endswith(".toml"):
            path = Path(asking.name).parent / name
            return _text(folder / path, str(path)) if (folder / path).is_file() else None
        for path in others:
            with suppress(Refusal):  # its own check will name its fault
                other = _text(folder / path, str(path))
                if other.source != asking.source and _comes_before(other, name, asking):
                    return other
        return otherwise(name, asking)

    return find


def _text(path: Path, name: str) -> Text:
    return Text(name, decode(read_file(path), name))


def _comes_before(other: Text, name: str, asking: Text) -> bool:
    theirs, own = document_of(other), document_of(asking)
    return theirs.get("id") == name and (
        own.get("id") != name or str(theirs.get("edition")) < str(own.get("edition"))
    )
