"""Reading one cell as people and spreadsheets write it. Each reader raises ValueError with the cause."""

import re
import unicodedata
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import date, datetime
from decimal import Decimal
from functools import lru_cache
from typing import Any, TypeVar

from django.core.exceptions import ValidationError
from django.utils.translation import gettext as _

from contracts.calendar import SLOTS_PER_DAY, YEARS, Month
from contracts.clock import day_of
from contracts.identifiers import validate_supply_point_number
from contracts.rounding import half_up

Value = TypeVar("Value")
Reader = TypeVar("Reader", bound=Callable[..., Any])

YEN = "円"

_DASHES = dict.fromkeys(map(ord, "‐‑‒–—―−ー"), "-")
_ERAS = {
    "令和": 2018,
    "令": 2018,
    "R": 2018,
    "平成": 1988,
    "平": 1988,
    "H": 1988,
    "昭和": 1925,
    "昭": 1925,
    "S": 1925,
}
_YEAR = rf"(?:(?P<year>\d{{4}})|(?P<era>{'|'.join(_ERAS)})\.?(?P<of_era>\d\d?|元))"
_DATE = re.compile(rf"{_YEAR}[-/.年](?P<month>\d\d?)[-/.月](?P<day>\d\d?)日?(?:\(\w+\))?", re.IGNORECASE)
_MONTH = re.compile(rf"{_YEAR}[-/.年](?P<month>\d\d?)(?:月分?|[-/.月]0?1日?)?", re.IGNORECASE)
_WINDOW_END = re.compile(
    rf"(?:{_YEAR}[-/.年])?(?P<month>\d\d?)(?:月分?|[-/.月](?P<day>\d\d)日?)?", re.IGNORECASE
)
_TIME = re.compile(r"(.*?)[T ]+(\d\d?):(\d\d)(?::00(?:\.0+)?)?(?: ?\+09:?00)?")
_ANY_TIME = re.compile(
    r"(.*?)[T ]+([01]?\d|2[0-3])[:時]([0-5]\d)分?(?::?[0-5]\d(?:\.\d+)?秒?)?"
    r" ?(Z|[-+](?:0\d|1[0-4]):?[0-5]\d)?"
)
_NUMBER = re.compile(r"([-+△▲]?)[¥\\]?([-△▲]?)((?:[1-9]\d{0,2}(?:,\d{3})+|\d+)(?:\.\d*)?|\.\d+)", re.ASCII)
_EXPONENT = re.compile(r"\d(\.\d+)?e[-+]\d+", re.IGNORECASE)


def folded(text: str) -> str:
    """Makes text half-width, with one kind of dash.

    It also drops the wrapping that keeps a number as text in Excel.
    """
    if text.isascii() and text.isalnum():
        return text
    text = unicodedata.normalize("NFKC", text).strip()
    return re.sub(r'^="(.*)"$|^\'', r"\1", text).translate(_DASHES)


def text(cell: str) -> str:
    """Reads free text. Names keep their exact characters; only line breaks become spaces."""
    cell = re.sub(r"^'(?=[=+\-@])", "", re.sub(r"\s*[\r\n\t]\s*", " ", cell))
    if any(unicodedata.category(character) == "Cc" or character == "\ufffd" for character in cell):
        raise ValueError(_("This holds a control character or a damaged character."))
    return cell


def code(cell: str) -> str:
    value = folded(cell)
    if _EXPONENT.fullmatch(value) and "+" in value:
        raise ValueError(
            _(
                "Excel turned this long number into %(value)s and lost its digits. "
                "Format the column as text and enter it again."
            )
            % {"value": value}
        )
    return value


def slug(cell: str) -> str:
    return folded(cell).lower()


def supply_point(cell: str) -> str:
    digits = re.sub(r"[-\s]", "", code(cell))
    if re.fullmatch(r"[1-9]\d{20}", digits):
        raise ValueError(
            _("This has 21 digits: a spreadsheet may have dropped the first 0. Format the column as text.")
        )
    try:
        validate_supply_point_number(digits)
    except ValidationError as error:
        raise ValueError(error.messages[0]) from None
    return digits


def padded(width: int) -> Callable[[str], str]:
    """Reads a bank's number, and puts back the leading zeros that a spreadsheet drops."""

    def read(cell: str) -> str:
        if not re.fullmatch(rf"[0-9]{{1,{width}}}", digits := folded(cell)):
            raise ValueError(_("This must be up to %(count)d digits.") % {"count": width})
        return digits.zfill(width)

    return read


def postal_code(cell: str) -> str:
    match = re.fullmatch(r"〒? ?([0-9]{3})[- ]?([0-9]{4})", folded(cell))
    if not match:
        raise ValueError(_("A postal code has seven digits, such as 100-0001."))
    return f"{match[1]}-{match[2]}"


def measuring(*units: str, scale: int = 1) -> Callable[[Reader], Reader]:
    """Marks a reader with its units, against which headings are checked. It gives `scale` for each one."""

    def mark(read: Reader) -> Reader:
        vars(read).update(units=units, scale=scale)
        return read

    return mark


def units_of(read: Callable[[str], Any]) -> tuple[str, ...]:
    return getattr(read, "units", ())


def scale_of(read: Callable[[str], Any]) -> int:
    return getattr(read, "scale", 1)


def under(read: Callable[[str], Any], unit: str) -> Callable[[str], Any]:
    """A reader for the cells under a heading that names a unit, where that changes what they mean."""
    if read is size:
        return measuring(unit)(lambda cell: (size(cell)[0], size(cell)[1] or unit))
    return _in_percent if read is rate and unit == "%" else read


def number(*units: str) -> Callable[[str], Decimal]:
    """Reads an exact decimal, which may end in one of the units."""
    suffix = re.compile(rf"\s*({'|'.join(map(re.escape, units))})$", re.IGNORECASE)

    @measuring(*units)
    def read(cell: str) -> Decimal:
        if cell.isascii() and cell.isdecimal() and len(cell) <= 12:
            return Decimal(cell)
        value = re.sub(r"^([¥\\].*\d)\.?-$", r"\1", folded(cell))  # ¥1,000- is how a sum is closed
        value = re.sub(r"^\((.*)\)$", r"-\1", suffix.sub("", value) if units else value)
        if _EXPONENT.fullmatch(value):
            raise ValueError(
                _("A spreadsheet may have rounded “%(value)s”. Save it with all its digits.")
                % {"value": cell}
            )
        match = _NUMBER.fullmatch(re.sub(r"(?<=[-△▲¥])\s+", "", value))
        if not match or (match[1] and match[2]):
            raise ValueError(_("“%(value)s” is not a number.") % {"value": cell})
        whole, _point, decimals = match[3].replace(",", "").partition(".")
        if len(whole.lstrip("0")) > 12 or len(decimals.rstrip("0")) > 4:
            raise ValueError(_("“%(value)s” has more than 12 digits or 4 decimals.") % {"value": cell})
        size = Decimal(f"{whole or 0}.{decimals[:4]}")
        return -size if match[2] or match[1] not in ("", "+") else size

    return read


def whole(*units: str) -> Callable[[str], int]:
    read_number = number(*units)

    @measuring(*units)
    def read(cell: str) -> int:
        value = read_number(cell)
        if value != int(value):
            raise ValueError(_("“%(value)s” is not a whole number.") % {"value": cell})
        return int(value)

    return read


@measuring("kVA", "kW", "A")
def size(cell: str) -> tuple[Decimal, str]:
    """The size, and its unit if one is written."""
    unit = next((unit for unit in ("kVA", "kW", "A") if folded(cell).lower().endswith(unit.lower())), "")
    return number("kVA", "kW", "A")(cell), unit


def options(cell: str) -> dict[str, bool | Decimal | date]:
    """Reads a list such as "gas;heater=4;two-year=2024/4/1". A value is a number, a day, yes or no."""
    found: dict[str, bool | Decimal | date] = {}
    for part in re.split(r"[;、\n]|,(?!\d{3})", unicodedata.normalize("NFKC", cell)):
        name, sign, value = (piece.strip() for piece in part.replace(":", "=").partition("="))
        if slug(name) in found:
            raise ValueError(_("“%(key)s” is given twice.") % {"key": name})
        if (name or sign) and not (name and bool(sign) == bool(value)):
            raise ValueError(_("“%(value)s” is no option. Write them like gas;heater=4.") % {"value": part})
        if name:
            found[slug(name)] = _option_value(value) if value else True
    return found


def _option_value(text: str) -> bool | Decimal | date:
    for read in (day, number("kW", "kVA", "%"), yes_or_no):
        with suppress(ValueError):
            value: bool | Decimal | date = read(text)
            return value
    raise ValueError(_("“%(value)s” is neither a number nor a day.") % {"value": text})


@measuring("%")
def rate(cell: str) -> Decimal:
    value = number("%")(cell)
    return value / 100 if folded(cell).endswith("%") else value


@measuring("%")
def _in_percent(cell: str) -> Decimal:
    value = number("%")(cell)
    if 0 < value <= 1 and not folded(cell).endswith("%"):
        raise ValueError(
            _("“%(value)s” may be a fraction. Write 4 for 4 percent, or add the sign.") % {"value": cell}
        )
    return value / 100


@measuring("%")
def percent(cell: str) -> Decimal:
    """Reads a percentage, and refuses what may be a fraction. A cell that Excel shows as 4% holds 0.04."""
    value = number("%")(cell)
    if 0 < value < Decimal("0.2") and not folded(cell).endswith("%"):
        raise ValueError(
            _("“%(value)s” may be a fraction. Write 4 for 4 percent, or add the sign.") % {"value": cell}
        )
    return value


@measuring("kW")
def demands(cell: str) -> tuple[int, ...]:
    value = folded(cell).strip("[]")
    value = re.sub(r",\s+", ";", value) if re.search(r"(?<!\d)\d,\d{3}", value) else value
    # Where something else separates the values, a comma separates thousands.
    by_commas = not re.search(r"[;|/、]|\d\s+\d", value)
    parts = re.split(r"[,\s]+" if by_commas else r"[;|/、\s]+", value.strip())
    if any(re.fullmatch(r"0\d+", part) for part in parts) or (
        by_commas and re.search(r"(?<![\d.])\d,\d{3}", value)
    ):
        raise ValueError(_("Separate the demands with semicolons, such as 410;385;402."))
    return tuple(int(half_up(number("kW")(part))) for part in parts if part)


@lru_cache(maxsize=4096)
def day(cell: str) -> date:
    """Reads a day, which may have a time. One with an offset is turned into Japan's."""
    if not (timed := _ANY_TIME.fullmatch(folded(cell))):
        return plain_day(cell)
    found = plain_day(timed[1])
    if not timed[4]:
        return found
    return day_of(datetime.fromisoformat(f"{found}T{int(timed[2]):02}:{timed[3]}{timed[4]}"))


@lru_cache(maxsize=4096)
def plain_day(cell: str) -> date:
    """Reads a day that has no time but midnight."""
    value = folded(cell)
    if (timed := _TIME.fullmatch(value)) and int(timed[2]) == int(timed[3]) == 0:
        value = timed[1]
    value = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", value.replace(" ", ""))
    value = re.sub(r"^([RHS])(\d\d)(\d\d)(\d\d)$", r"\1\2.\3.\4", value, flags=re.IGNORECASE)
    if re.fullmatch(r"[3-6]\d{4}", value):
        raise ValueError(
            _("“%(value)s” may be Excel's number for a date. Format the column as dates.") % {"value": cell}
        )
    if match := _DATE.fullmatch(value):
        try:
            if (year := _year(match)) in YEARS:
                return date(year, int(match["month"]), int(match["day"]))
        except ValueError:
            pass
        else:
            raise ValueError(_("“%(value)s” is not a date between 1950 and 2098.") % {"value": cell})
    raise ValueError(
        _("“%(value)s” is not a date. Write the year first and in full, like 2025-06-08.") % {"value": cell}
    )


def month(cell: str) -> Month:
    value = re.sub(r"[T ]00:00(:00)?$", "", folded(cell)).replace(" ", "")
    match = _MONTH.fullmatch(re.sub(r"^(\d{4})(\d\d)(01)?$", r"\1-\2", value))
    return Month.parse(f"{_year(match)}-{match['month']}" if match else cell)


def window(cell: str) -> Month:
    """Reads the first of three months, which may be given as their span: 2025年1月~3月."""
    first, sign, last = re.sub(r"[〜～]|から| - |(?<=[月日])-", "~", folded(cell)).partition("~")
    start = month(first)
    end, last = start.plus(2), last.strip().removesuffix("まで")
    if sign and not (found := _WINDOW_END.fullmatch(last)):
        raise ValueError(_("“%(value)s” is not three months.") % {"value": cell})
    if sign and found:
        year = _year(found) if found["year"] or found["era"] else end.year
        if (year, int(found["month"]), int(found["day"] or end.days)) != (end.year, end.number, end.days):
            raise ValueError(_("“%(value)s” is not three months.") % {"value": cell})
    return start


def half_hour(cell: str) -> tuple[date, int]:
    """The day and the slot (from 0) that begins at this Japanese time."""
    match = _TIME.fullmatch(folded(cell))
    if not match or int(match[2]) > 23 or match[3] not in ("00", "30"):
        raise ValueError(
            _("“%(value)s” is not the start of a half hour in Japanese time, like 2025-06-08 13:30.")
            % {"value": cell}
        )
    return day(match[1]), int(match[2]) * 2 + int(match[3]) // 30


def slot(cell: str) -> int:
    """A half hour of the day, from 0: its number from 1 to 48, or the time at which it starts."""
    if match := re.fullmatch(r"([01]?\d|2[0-3]):([03]0)(?::00)?(?: ?[-~〜] ?\d\d?:[03]0)?", folded(cell)):
        return int(match[1]) * 2 + int(match[2]) // 30
    if not (folded(cell).isdecimal() and 1 <= int(folded(cell)) <= SLOTS_PER_DAY):
        raise ValueError(_("A slot is numbered from 1 to 48, or named by its start from 0:00 to 23:30."))
    return int(folded(cell)) - 1


def choice(options: Mapping[Value, str]) -> Callable[[str], Value]:
    """Reads one of several values. `options` gives the spellings of each value, separated by spaces."""
    by_spelling = {folded(word): value for value, words in options.items() for word in words.split()}

    def read(cell: str) -> Value:
        spelling = re.sub(r"[-\s]", "_", slug(cell)) if cell.isascii() else slug(cell)
        if spelling not in by_spelling:
            choices = ", ".join(words.split()[0] for words in options.values())
            raise ValueError(
                _("“%(value)s” is not one of: %(choices)s.") % {"value": cell, "choices": choices}
            )
        return by_spelling[spelling]

    return read


yes_or_no = choice(
    {True: "yes y true 1 はい あり 有 ○ 〇 する 希望", False: "no n false 0 いいえ なし 無 × しない"}
)


def _year(match: re.Match[str]) -> int:
    if match["year"]:
        return int(match["year"])
    return _ERAS[match["era"].upper()] + int(match["of_era"].replace("元", "1"))
