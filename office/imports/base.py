"""What each kind of import provides."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Hashable, Sequence
from datetime import date
from typing import Any, ClassVar

from django.utils.translation import gettext as _

from audit.trail import Actor
from contracts.models import Retailer, TermsEdition
from contracts.operations.results import Change, Result
from contracts.refusals import Refusal
from office.files import cells
from office.files.tables import Column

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


class TableImporter(Importer, ABC):
    """It is given the rows in batches."""

    batch_size: ClassVar[int] = 2000
    warns_of_unknown_columns: ClassVar[bool] = True

    @abstractmethod
    def columns(self) -> Sequence[Column]: ...

    @abstractmethod
    def load(self, rows: Sequence[Values]) -> list[Result]:
        """A result for each row, in order."""

    def identity(self, row: Values) -> Hashable | None:
        """What a row is about, where two different rows about one thing would contradict each other."""
        return None

    def scrubbed(self, text: str) -> str:
        """A rejected cell or its reason, as it may be shown and written."""
        return text


class FileImporter(Importer, ABC):
    """For a format that is no table."""

    @abstractmethod
    def load_file(self, content: bytes) -> Counter[Change]:
        """Raises Unreadable for any fault, so a file is never taken in part."""


def band_headings() -> dict[str, list[str]]:
    """The seasons, and the time bands of all installed terms, each with its Japanese names."""
    bands = {"summer": ["夏季"], "other": ["その他季", "他季"]}
    for edition in TermsEdition.objects.all():
        for band in edition.rules.time_of_use.bands if edition.rules.time_of_use else ():
            bands.setdefault(band.id, []).append(band.name.ja.replace(" ", ""))
    return bands
