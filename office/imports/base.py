"""What each kind of import provides."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from datetime import date
from functools import cached_property
from typing import IO, Any, ClassVar

from django.utils.translation import gettext as _

from audit.trail import Actor
from contracts.models import Retailer, TermsEdition
from contracts.operations.results import Change, Result
from contracts.refusals import Refusal
from office.files import cells
from office.files.sheets import blocks
from office.files.tables import Column, Rows, Table, read_table

Values = dict[str, Any]

SUPPLY_POINT = Column(
    "supply_point", cells.supply_point, "供給地点特定番号 供給地点番号 供給地点 地点番号", required=True
)
CUSTOMER_NUMBER = Column(
    "customer_number", cells.code, "お客さま番号 お客様番号 顧客番号 需要家番号", required=True
)
RETAILER = Column("retailer", cells.text, "小売電気事業者 事業者 ブランド")


class Importer:
    """One is made for each import."""

    permission: ClassVar[str]

    def __init__(self, actor: Actor, today: date) -> None:
        self.actor, self.today = actor, today
        self.warnings: list[str] = []
        self._retailers = list(Retailer.objects.all())

    def begin_file(self) -> None:
        """Forgets what holds only within one file."""

    def to_keep(self, stream: IO[bytes]) -> Iterator[bytes]:
        """The file as it may be stored."""
        return blocks(stream)

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def retailer_of(self, row: Values) -> Retailer:
        wanted = row.get("retailer")
        if not self._retailers:
            raise Refusal(
                _("There is no retailer yet. Add one in the admin, or run “yakkan init --example”."),
                field="retailer",
            )
        found = [
            retailer
            for retailer in self._retailers
            if wanted is None or cells.folded(wanted).upper() == retailer.code or wanted == retailer.name
        ]
        if len(found) != 1:
            codes = ", ".join(retailer.code for retailer in self._retailers)
            raise Refusal(_("Name one of these retailers: %(codes)s.") % {"codes": codes}, field="retailer")
        return found[0]


class RowImporter(Importer, ABC):
    """It is given the rows in batches."""

    batch_size: ClassVar[int] = 2000

    @abstractmethod
    def open(self, name: str, stream: IO[bytes]) -> Rows: ...

    @abstractmethod
    def load(self, rows: Sequence[Values]) -> list[Result]:
        """Records the rows, and gives a result for each, in order."""

    def identity(self, row: Values) -> Hashable | None:
        """What a row is about, where two different rows about one thing would contradict each other."""
        return None

    def totals_of(self, row: Values) -> Values:
        """What the row adds to the control totals."""
        return {}

    def scrubbed(self, text: str) -> str:
        """A rejected cell or its reason, as it may be shown and written."""
        return text


class TableImporter(RowImporter):
    warns_of_unknown_columns: ClassVar[bool] = True

    @abstractmethod
    def columns(self) -> Sequence[Column]: ...

    def layouts(self) -> Sequence[Sequence[Column]]:
        return [self.columns()]

    def table_of(self, stream: IO[bytes]) -> Table:
        return read_table(stream, *self.layouts())

    def open(self, name: str, stream: IO[bytes]) -> Table:
        table = self.table_of(stream)
        if table.has_lookalike:
            self.warn(
                _("%(file)s: Another sheet has some of these columns but not all, and was not read.")
                % {"file": name}
            )
        if table.unknown_headings and self.warns_of_unknown_columns:
            names = ", ".join(table.unknown_headings)
            self.warn(
                _("%(file)s: These columns are unknown and were ignored: %(names)s.")
                % {"file": name, "names": names}
            )
        return table

    def totals_of(self, row: Values) -> Values:
        return {name: row.get(name, 0) for name in self._summed}

    @cached_property
    def _summed(self) -> list[str]:
        return [column.name for column in self.columns() if column.summed]


class FileImporter(Importer, ABC):
    """For a format that is no table."""

    @abstractmethod
    def load_file(self, stream: IO[bytes]) -> Counter[Change]:
        """Records a whole file. It raises Unreadable for any fault, so a file is never taken in part."""


def band_headings(*, of_calendars: bool = False) -> dict[str, list[str]]:
    """The seasons, and the time bands of all installed terms, each with its Japanese names.

    With `of_calendars`, the bands of plans' own calendars too. A name that two bands share is the first's.
    """
    bands = {"summer": ["夏季"], "other": ["その他季", "他季"]}
    for edition in TermsEdition.objects.all():
        for band in edition.rules.time_of_use.bands if edition.rules.time_of_use else ():
            bands.setdefault(band.id, []).append(band.name.ja.replace(" ", ""))
        for calendar in edition.rules.calendars.values() if of_calendars else ():
            for key, own in calendar.bands.items():
                name = own.name.ja.replace(" ", "") if own.name else ""
                is_free = name and not any(name in names for names in bands.values())
                bands.setdefault(key, []).extend([name] if is_free else [])
    return bands
