"""Reading the grid company's confirmed-usage message (確定使用量メッセージ), a supply point at a time."""

import re
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from datetime import date
from decimal import Decimal
from functools import lru_cache
from pathlib import PurePosixPath
from typing import IO, Any

from django.utils.translation import gettext as _
from lxml import etree

from billing.series import watt_hours
from billing.slots import BLANK
from contracts.calendar import SLOTS_PER_DAY
from office.files import cells, limits
from office.files.limits import Unreadable
from office.files.sheets import blocks
from office.files.tables import Record
from office.files.totals import agrees

_NAME = re.compile(r"W512[12]0[-_]?(\d{8})[-_]?(\d\d)[-_]?\d{5}", re.IGNORECASE)
_SHIFT_JIS = re.compile(
    rb"""<\?xml[^>]*encoding=["'](?:shift.?jis|x?-?sjis|windows-31j|[cm][ps]932)""", re.IGNORECASE
)
_POINT, _MONTH, _DAY, _DATE, _HALF_HOUR, _SLOT, _KWH = (
    f"{{*}}{tag}"
    for tag in ("JPMR00010", "JP06401", "JPMR00013", "JP06423", "JPMR00014", "JP06219", "JP06424")
)
_SECOND_KWH = "{*}JP06425"
_NUMBER = cells.number()
_FIELDS: dict[str, tuple[str, Callable[[str], Any]]] = {
    "supply_point": ("JP06400", cells.supply_point),
    "provided": ("JP06405", cells.choice({True: "0", False: "1"})),
    "kwh": ("JP06426", _NUMBER),
    "second_kwh": ("JP06427", _NUMBER),
    "power_factor": ("JP06406", _NUMBER),
    "max_kw": ("JP06445", _NUMBER),
    "next_read_on": ("JP06446", cells.day),
}
_TAGS = {name: tag for name, (tag, _read) in _FIELDS.items()} | {"month": "JP06401", "days": "JPMR00013"}
_IN_ORDER = [[f"{slot:0{width}}" for slot in range(1, SLOTS_PER_DAY + 1)] for width in (1, 2)]
_OTHER_MAKERS = ("__MACOSX/", ".")


class UsageMessage:
    """A record's row is its line in the XML."""

    header = ["supply_point", "month", "kwh"]

    def __init__(self, name: str, stream: IO[bytes]) -> None:
        limits.check_size(stream, limits.FILE_BYTES)
        self._name, self._stream = name, stream

    def heading_of(self, name: str) -> str:
        return f"{_TAGS[name]} ({name})" if name in _TAGS else name

    def __iter__(self) -> Iterator[Record]:
        if not next(blocks(self._stream), b"").startswith(b"PK"):
            yield from _records(blocks(self._stream), _version(self._name))
            return
        try:
            with zipfile.ZipFile(self._stream) as archive:
                limits.check_unpacked(archive, limits.UNPACKED_BYTES)
                files = [
                    each
                    for each in archive.infolist()
                    if not (each.is_dir() or each.filename.startswith(_OTHER_MAKERS))
                ]
                if not files:
                    raise Unreadable(_("No supply point was found. This is not a confirmed-usage message."))
                for entry in [each for each in files if each.filename.lower().endswith(".xml")] or files[:1]:
                    with archive.open(entry) as part:
                        pieces = iter(lambda: part.read(limits.BLOCK_BYTES), b"")
                        yield from _records(pieces, _version(self._name, entry.filename))
        except limits.ZIP_FAULTS as error:
            raise Unreadable(
                _("This is not a ZIP file that can be read (%(cause)s).") % {"cause": error}
            ) from None


def _version(*names: str) -> dict[str, Any]:
    for name in names:
        if match := _NAME.search(PurePosixPath(name.replace("\\", "/")).name):
            with suppress(ValueError):
                return {"file_date": cells.day(match[1]), "update": int(match[2])}
    return {}


def _records(pieces: Iterator[bytes], version: dict[str, Any]) -> Iterator[Record]:
    piece, month, unread, found = next(pieces, b""), "", 0, False
    # What declares itself Shift_JIS holds Windows' characters too.
    parser = etree.XMLPullParser(
        ("end",),
        tag=(_POINT, _MONTH),
        encoding="CP932" if _SHIFT_JIS.match(piece) else None,
        resolve_entities=False,
        load_dtd=False,
        no_network=True,
        remove_comments=True,
        remove_pis=True,
    )
    try:
        while piece:
            parser.feed(piece)
            unread += len(piece)
            for _event, element in parser.read_events():
                assert isinstance(element, etree._Element)
                if not found and element.getroottree().docinfo.doctype:
                    raise Unreadable(_("The XML has a document type or entities, which are never read."))
                if element.tag == "JP06401" or str(element.tag).endswith("}JP06401"):
                    month = element.text or ""
                    continue
                yield _record(element, month, version)
                unread, found = 0, True
                _forget(element)
            if unread > limits.XML_POINT_BYTES:
                raise Unreadable(_("More than 10 MB of the XML passes without the end of a supply point."))
            piece = next(pieces, b"")
        parser.close()
    except etree.XMLSyntaxError as error:
        raise Unreadable(
            _("The XML is damaged, cut short or nested too deeply (%(cause)s).") % {"cause": error.msg},
            error.lineno,
        ) from None
    if not found:
        raise Unreadable(_("No supply point was found. This is not a confirmed-usage message."))


def _forget(point: etree._Element) -> None:
    point.clear()
    for element in (point, *point.iterancestors()):
        while (parent := element.getparent()) is not None and element.getprevious() is not None:
            del parent[0]


def _record(point: etree._Element, month: str, version: dict[str, Any]) -> Record:
    own = {str(child.tag).rpartition("}")[2]: (child.text or "").strip() for child in point}
    texts = {name: own.get(tag, "") for name, (tag, _read) in _FIELDS.items()} | {"month": month.strip()}
    record = Record(point.sourceline or 0, [texts[name] for name in UsageMessage.header], dict(version))
    for name, text in texts.items():
        try:
            if text:
                record.values[name] = (cells.month if name == "month" else _FIELDS[name][1])(text)
            elif name == "supply_point":
                raise ValueError(_("This is blank, and it is needed."))
        except ValueError as error:
            record.faults.append((name, str(error)))
    try:
        record.values["days"] = _days(point)
        _compare_totals(point, record.values)
    except ValueError as error:
        record.faults.append(("days", str(error)))
    return record


def _compare_totals(point: etree._Element, values: dict[str, Any]) -> None:
    """Keeps the second total, or the sum of the second half hours, only where it differs from the first."""
    seconds = [] if "second_kwh" in values else [_watt_hours(each.text) for each in point.iter(_SECOND_KWH)]
    if "second_kwh" not in values and set(seconds) <= {BLANK}:
        return
    summed = _kwh(each for day in values["days"].values() for each in day)
    second = _kwh(seconds) if seconds else values.pop("second_kwh")
    is_same = second == values["kwh"] if "kwh" in values and not seconds else agrees(second, summed)
    values |= {} if is_same else {"second_kwh": second}


def _kwh(watt_hours: Iterable[int]) -> Decimal:
    return Decimal(sum(each for each in watt_hours if each != BLANK)).scaleb(-3)


def _days(point: etree._Element) -> dict[date, list[int]]:
    days: dict[date, list[int]] = {}
    for element in point.iter(_DAY):
        day = cells.day((element.findtext(_DATE) or "").strip())
        labels, texts = ([each.text for each in element.iter(tag)] for tag in (_SLOT, _KWH))
        # A day of 48 half hours in order, which nearly all are, needs no look at each.
        in_order = labels in _IN_ORDER and len(texts) == SLOTS_PER_DAY
        values = list(map(_watt_hours, texts)) if in_order else _uneven(element)
        if days.setdefault(day, values) != values:
            raise ValueError(_("%(day)s is given twice, with different values.") % {"day": day})
    return days


def _uneven(day: etree._Element) -> list[int]:
    values = [BLANK] * SLOTS_PER_DAY
    for element in day.iter(_HALF_HOUR):
        slot, value = cells.slot((element.findtext(_SLOT) or "").strip()), _watt_hours(element.findtext(_KWH))
        if values[slot] not in (BLANK, value):
            raise ValueError(
                _("%(day)s is given twice, with different values.")
                % {"day": f"{day.findtext(_DATE)} #{slot + 1}"}
            )
        values[slot] = value
    return values


@lru_cache(maxsize=20_000)
def _watt_hours(text: str | None) -> int:
    if text and (plain := re.fullmatch(r"([0-9]{1,6})\.([0-9]{1,3})", text)):
        return int(plain[1] + plain[2].ljust(3, "0"))
    return watt_hours(_NUMBER(text.strip())) if text and text.strip() else BLANK
