"""Rendering documents as PDF/A with Typst. Data goes in as JSON, so users' text is never markup."""

import json
import logging
import os
import re
import shutil
import string
import threading
import zlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, date, datetime
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pylopdf_fonts_jp
import typst
from django.conf import settings

logger = logging.getLogger(__name__)

_GETA = "〓"  # the printer's mark for a character that the font lacks
_PRIVATE_USE = re.compile("[\ue000-\uf8ff\U000f0000-\U0010ffff]")
_FONT_STREAM = re.compile(rb"<</Length (\d+)/Filter/FlateDecode(/Subtype/CIDFontType0C>>\nstream\n)")
_OFFSET = re.compile(rb"\d{10}(?= 00000 n)|(?<=startxref\n)\d+")
_COMMON_ROWS = (*range(1, 6), 8, *range(16, 48))  # of JIS X 0208: signs, kana, and the kanji of level 1
CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
_turns = threading.BoundedSemaphore(CORES)
_idle: dict[tuple[str, Path | None], list[typst.Compiler]] = defaultdict(list)


def render_pdf(layout: str, data: dict[str, Any], *, dated: date) -> bytes:
    """Renders a layout with its data as a PDF. The same data always gives the same bytes.

    Threads render side by side, one on each core.
    """
    text = json.dumps(data, ensure_ascii=False)
    text = text.translate(dict.fromkeys(map(ord, unprintable(text)), _GETA))
    try:
        return _compile(layout, {"data": text}, dated)
    except typst.TypstError:
        missing = {sign for sign in set(text) if not sign.isascii() and not _prints(sign, dated)}
        if not missing:
            raise
        logger.warning(
            "The font lacks %s; printed as %s.", " ".join(f"U+{ord(sign):04X}" for sign in missing), _GETA
        )
        return _compile(layout, {"data": text.translate(dict.fromkeys(map(ord, missing), _GETA))}, dated)


def with_plain_fonts(pdf: bytes) -> bytes:
    """The same PDF with its fonts not compressed.

    That adds a tenth to a font, and a character's outline is then the same bytes in every PDF.
    """
    for match in reversed(list(_FONT_STREAM.finditer(pdf))):
        end, table = match.end() + int(match[1]), pdf.rindex(b"\nxref\n")
        font = zlib.decompress(pdf[match.end() : end])
        body = b"%b<</Length %d%b%b%b" % (pdf[: match.start()], len(font), match[2], font, pdf[end:table])
        pdf = body + _OFFSET.sub(partial(_moved, end, len(body) - table), pdf[table:])
    return pdf


def _moved(beyond: int, by: int, offset: re.Match[bytes]) -> bytes:
    return offset[0] if int(offset[0]) < beyond else b"%0*d" % (len(offset[0]), int(offset[0]) + by)


def specimen_pdf() -> bytes:
    """A page with every common character, whose font therefore has the outlines of most documents."""
    rows = (bytes(each for cell in range(0xA1, 0xFF) for each in (0xA0 + row, cell)) for row in _COMMON_ROWS)
    lines = [string.printable[:95], *(_decoded(row) for row in rows)]
    return with_plain_fonts(render_pdf("specimen", {"lines": lines}, dated=date(2000, 1, 1)))


def _decoded(row: bytes) -> str:
    return "".join(row[at : at + 2].decode("euc_jp", "ignore") for at in range(0, len(row), 2))


def unprintable(text: str) -> set[str]:
    """The private-use characters (外字) in a text that the retailer's own font lacks.

    Any other font has something else at their places.
    """
    signs = set(_PRIVATE_USE.findall(text))
    if not (signs and settings.YAKKAN_FONT):
        return signs
    return {sign for sign in signs if not _prints(sign, date(2000, 1, 1))}


@cache
def _own_font(path: Path | None) -> tuple[TemporaryDirectory[str] | None, str]:
    """A folder with just that font, since Typst reads folders, and the font's family."""
    if path is None:
        return None, ""
    folder = TemporaryDirectory()
    shutil.copy(path, folder.name)
    fonts = typst.Fonts(include_system_fonts=False, include_embedded_fonts=False, font_paths=[folder.name])
    return folder, next(iter(fonts.families()), "")


@cache
def _fonts(own_font: Path | None) -> typst.Fonts:
    own = [Path(folder.name)] if (folder := _own_font(own_font)[0]) else []
    return typst.Fonts(include_system_fonts=False, font_paths=[pylopdf_fonts_jp.sans_path().parent, *own])


@contextmanager
def _compiler(layout: str) -> Iterator[typst.Compiler]:
    """Lends one. They are reused, because loading the font takes far longer than setting a page."""
    with _turns:
        idle = _idle[layout, settings.YAKKAN_FONT]
        try:
            compiler = idle.pop()
        except IndexError:
            source = settings.YAKKAN_TEMPLATES / "pdf" / f"{layout}.typ"
            compiler = typst.Compiler(source, font_paths=_fonts(settings.YAKKAN_FONT))
        try:
            yield compiler
        finally:
            idle.append(compiler)


def _compile(layout: str, inputs: dict[str, str], dated: date) -> bytes:
    timestamp = datetime(dated.year, dated.month, dated.day, tzinfo=UTC)
    inputs = inputs | {"own_font": _own_font(settings.YAKKAN_FONT)[1] or "Noto Sans JP"}
    with _compiler(layout) as compiler:
        pdf = compiler.compile(format="pdf", sys_inputs=inputs, pdf_standards=["a-2b"], timestamp=timestamp)
    assert isinstance(pdf, bytes)
    return pdf


def _prints(character: str, dated: date) -> bool:
    try:
        _compile("glyph", {"text": f"あ{character}"}, dated)
    except typst.TypstError:
        return False
    return True
