"""What an import did, or would do."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal

from django.utils.translation import gettext as _

from contracts.figures import yen
from contracts.operations.results import Change
from contracts.rounding import plain


@dataclass(frozen=True)
class Problem:
    file: str
    row: int | None
    column: str
    reason: str

    def __str__(self) -> str:
        place = [self.file]
        if self.row:
            place.append(_("row %(row)d") % {"row": self.row})
        if self.column:
            place.append(_("column %(column)s") % {"column": self.column})
        return f"{', '.join(place)}: {self.reason}"


@dataclass
class FileReport:
    name: str
    counts: Counter[Change] = field(default_factory=Counter)
    problems: list[Problem] = field(default_factory=list)
    rejected: list[list[str]] = field(default_factory=list)  # a header, then each bad row with its reasons
    unreadable: bool = False
    header: list[str] = field(default_factory=list)
    sample: list[tuple[int, str, list[str]]] = field(default_factory=list)  # row, change and cells
    unknown_headings: list[str] = field(default_factory=list)
    skipped_note: str = ""

    @property
    def rejected_count(self) -> int:
        return max(len(self.rejected) - 1, 0)

    def __str__(self) -> str:
        return _(
            "%(file)s: %(added)d rows added, %(revised)d revised, "
            "%(unchanged)d already in, %(rejected)d rejected."
        ) % {
            "file": self.name,
            "rejected": self.rejected_count,
            **{change.value: self.counts[change] for change in Change},
        }


@dataclass
class Report:
    files: list[FileReport]
    warnings: list[str]
    refused: bool
    totals: dict[str, int | Decimal] = field(default_factory=dict)
    corrections: list[int] = field(default_factory=list)  # the yen of each
    revisions: list[str] = field(default_factory=list)  # of the first few, from what to what

    @property
    def problems(self) -> list[Problem]:
        return [problem for file in self.files for problem in file.problems]

    def notes(self) -> Iterator[str]:
        if len(self.totals) > 1:
            yield _("Control totals: %(totals)s.") % {
                "totals": ", ".join(f"{name}={plain(value)}" for name, value in self.totals.items())
            }
        yield from self.revisions
        if count := sum(file.counts[Change.SUPERSEDED] for file in self.files):
            yield _("%(count)d readings were left out, since ones that arrived later revise them.") % {
                "count": count
            }
        if count := sum(file.counts[Change.WAITING] for file in self.files):
            yield _(
                "%(count)d reports have other values, and it is unclear which is the later. They wait for "
                "staff to choose."
            ) % {"count": count}
        if count := sum(file.counts[Change.SKIPPED] for file in self.files):
            yield self.files[0].skipped_note % {"count": count}
        if self.corrections:
            yield _("%(count)d bills are corrected, by %(yen)s in all.") % {
                "count": len(self.corrections),
                "yen": yen(sum(self.corrections)),
            }
