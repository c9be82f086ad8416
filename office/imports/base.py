"""What each kind of import provides."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from datetime import date
from functools import cached_property
from typing import IO, Any, ClassVar

from django.utils.translation import gettext as _
from django_stubs_ext import StrOrPromise

from audit.trail import Actor
from contracts.models import Retailer, TermsEdition
from contracts.operations.results import Change, Result
from contracts.refusals import Refusal
from office.files import cells
from office.files.headers import Lacking
from office.files.limits import Unreadable
from office.files.sheets import blocks
from office.files.statuses import MUST_STAND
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
    skipped_note: ClassVar[StrOrPromise] = ""  # with a count, for the rows that it skips

    def __init__(self, actor: Actor, today: date) -> None:
        self.actor, self.today = actor, today
        self.warnings: list[str] = []
        self.mapped: dict[str, str] = {}  # by a heading's key, the column that staff have said it means
        self.unknown_headings: list[str] = []
        self.retailer = ""  # the code of the one whose file it is, where it does not say
        self._retailers = list(Retailer.objects.all())

    def begin_file(self) -> None:
        """Forgets what holds only within one file."""

    def end_file(self, name: str) -> None:
        """Warns of what the file as a whole has shown."""

    def to_hold(self, stream: IO[bytes]) -> Iterator[bytes]:
        """The file as it may be stored until it is imported."""
        return self.to_keep(stream)

    def to_keep(self, stream: IO[bytes]) -> Iterator[bytes]:
        """The file as it may be stored."""
        return blocks(stream)

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def file_retailer(self) -> Retailer:
        try:
            return self.retailer_of({})
        except Refusal as refusal:
            raise Unreadable(f"{refusal} (--retailer)") from None

    def retailer_of(self, row: Values) -> Retailer:
        wanted = row.get("retailer") or self.retailer or None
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
    guards: ClassVar[Sequence[Column]] = MUST_STAND  # columns that it heeds, and no template has
    _table: Table | None = None

    @abstractmethod
    def columns(self) -> Sequence[Column]: ...

    def layouts(self) -> Sequence[Sequence[Column]]:
        return [self.columns()]

    def table_of(self, stream: IO[bytes]) -> Table:
        return read_table(stream, *self.layouts(), guards=self.guards, mapped=self.mapped)

    def open(self, name: str, stream: IO[bytes]) -> Table:
        self._table = None
        try:
            table = self._table = self.table_of(stream)
        except Lacking as lacking:
            self.unknown_headings = lacking.unknown
            raise
        self.unknown_headings = table.unknown_headings
        if table.has_lookalike:
            self.warn(
                _("%(file)s: Another sheet has some of these columns but not all, and was not read.")
                % {"file": name}
            )
        return table

    def end_file(self, name: str) -> None:
        super().end_file(name)
        if self._table and self._table.unread and self.warns_of_unknown_columns:
            reason = _("%(file)s: These columns are unknown and were ignored: %(names)s.")
            self.warn(reason % {"file": name, "names": ", ".join(self._table.unread)})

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
