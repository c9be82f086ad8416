"""What a file says of its values' unit and tax, in a heading, above it or in a column of its own."""

import re
from collections.abc import Collection

from django.utils.translation import gettext as _

from office.files.cells import YEN, folded, units_of
from office.files.columns import Column

_SPELT = {"キロワット時": "kWh", "キロワット": "kW", "ワット時": "Wh", "アンペア": "A", "パ-セント": "%"}
_KNOWN = {unit.lower(): unit for unit in ("kWh", "kW", "kVA", "A", "%", YEN)} | dict.fromkeys(
    ("yen", "jpy", "¥"), YEN
)
_UNIT = re.compile(r"(?<![a-z])(?:[kmg]?(?:wh|w|va|varh?)|a|yen|jpy)(?![a-z])|[%円¥]", re.IGNORECASE)
_ELECTRIC = {"kWh", "kW", "kVA", "A"}
_OTHER_MONEY = re.compile(
    r"[十百千万億] ?(?:円|$)|銭|ドル|\$|\b(?:usd|eur|thousands?)\b|(?<![\d./])1,?0+ ?(?:円|yen)",
    re.IGNORECASE,
)
_SCALED = re.compile(
    r"[十百千万億] ?(?:k?w|$)|(?<![\d./])(?:0\.0*1|1,?0+) ?kw|(?<![a-z])[×x] ?(?:0\.|10)", re.IGNORECASE
)
WITHOUT_TAX = re.compile(
    r"税抜|税別|外税|別途.?消費税|税.{0,3}(?:抜き|別途|含ま|除く)|excl|(?:without|before|ex\.?) ?tax",
    re.IGNORECASE,
)
WITH_TAX = re.compile(r"税込|内税|incl", re.IGNORECASE)


def units_in(note: str) -> set[str]:
    for spelt, unit in _SPELT.items():
        note = note.replace(spelt, unit)
    return {_KNOWN.get(unit.lower(), unit) for unit in _UNIT.findall(note)}


def is_money(column: Column) -> bool:
    return YEN in units_of(column.read)


def check_note(column: Column, note: str) -> None:
    """Raises ValueError if what is said of this one column does not fit its values."""
    own, said = set(units_of(column.read)), units_in(note)
    if re.search(r"\b(?:UTC|GMT)\b(?! ?\+0?9)", note):
        raise ValueError(_("Days and times must be Japan's, not UTC."))
    check_tax(column, note)
    _check_scale(column, note)
    if "A" not in own:
        said.discard("A")  # (A) is more often a label for a formula
    fits = not said & {"%", "kvar", "kvarh"} if is_money(column) else said & own or not said
    if own and not fits:
        raise ValueError(_other_unit(own, said))


def check_statement(columns: Collection[Column], statement: str) -> None:
    """Raises ValueError if a unit that is stated for a whole table or row fits none of its columns."""
    for column in columns:
        _check_scale(column, statement)
    own = {unit for column in columns for unit in units_of(column.read)} & _ELECTRIC
    said = units_in(re.sub(r"(円|yen) ?/ ?\w+", "", statement)) & _ELECTRIC - {"A"}
    if own and said and not own & said:
        raise ValueError(_other_unit(own, said))


def check_tax(column: Column, note: str) -> None:
    if is_money(column) and column.is_before_tax and WITH_TAX.search(note) and not WITHOUT_TAX.search(note):
        raise ValueError(_("These prices must be without tax."))
    if is_money(column) and not column.is_before_tax and WITHOUT_TAX.search(note):
        raise ValueError(_("Prices and amounts must include tax."))


def unit_columns(measured: Collection[Column]) -> list[Column]:
    """The columns in which a file may state each row's unit, currency and tax. They give no value.

    `measured` is looked at only as rows are read.
    """

    def unit(cell: str) -> None:
        check_statement(measured, folded(cell))

    def tax(cell: str) -> None:
        for column in measured:
            check_tax(column, folded(cell))

    def currency(cell: str) -> None:
        if folded(cell).lower() not in ("jpy", "yen", "円", "日本円", "¥"):
            raise ValueError(_other_unit({YEN}, {cell}))

    return [
        Column("measured_in", unit, "単位 unit units uom", combine=max),
        Column("tax_class", tax, "税区分 消費税区分 税込区分 課税区分", combine=max),
        Column("currency", currency, "通貨 通貨コード", combine=max),
    ]


def _check_scale(column: Column, note: str) -> None:
    is_other = bool(units_in(note) - set(_KNOWN.values()))  # such as MWh
    is_electric = _ELECTRIC & set(units_of(column.read))
    if (is_money(column) and (_OTHER_MONEY.search(note) or (is_other and "/" in note))) or (
        is_electric and (is_other or _SCALED.search(note))
    ):
        raise ValueError(_("Values must be in kWh, kW and yen, not in this unit."))


def _other_unit(own: set[str], said: set[str]) -> str:
    return _("These values must be in %(unit)s, and the file says %(said)s.") % {
        "unit": " / ".join(sorted(own)),
        "said": " / ".join(sorted(said)),
    }
