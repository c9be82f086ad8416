"""Rendering documents as PDF/A with Typst. Data goes in as JSON, so users' text is never markup."""

import json
import logging
import re
import shutil
import threading
from datetime import UTC, date, datetime
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pylopdf_fonts_jp
import typst
from django.conf import settings

logger = logging.getLogger(__name__)

_GETA = "〓"  # the printer's mark for a character that the font lacks
_PRIVATE_USE = re.compile("[\ue000-\uf8ff\U000f0000-\U0010ffff]")
_one_at_a_time = threading.Lock()


def render_pdf(layout: str, data: dict[str, Any], *, dated: date) -> bytes:
    """Renders a layout with its data as a PDF. The same data always gives the same bytes."""
    text = json.dumps(data, ensure_ascii=False)
    text = text.translate(dict.fromkeys(map(ord, unprintable(text)), _GETA))
    with _one_at_a_time:
        try:
            return _compile(_compiler(layout), {"data": text}, dated)
        except typst.TypstError:
            lacking = {
                character
                for character in set(text)
                if not character.isascii() and not _prints(character, dated)
            }
            if not lacking:
                raise
            logger.warning(
                "The font lacks %s; printed as %s.", [f"U+{ord(c):04X}" for c in sorted(lacking)], _GETA
            )
            return _compile(
                _compiler(layout), {"data": text.translate(dict.fromkeys(map(ord, lacking), _GETA))}, dated
            )


def unprintable(text: str) -> set[str]:
    """The private-use characters (外字) in a text that the retailer's own font lacks.

    Any other font has something else at their places.
    """
    signs = set(_PRIVATE_USE.findall(text))
    if not (signs and settings.YAKKAN_FONT):
        return signs
    with _one_at_a_time:
        return {sign for sign in signs if not _prints(sign, date(2000, 1, 1))}


def _compiler(layout: str) -> typst.Compiler:
    return _compiler_with(layout, settings.YAKKAN_FONT)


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
def _compiler_with(layout: str, own_font: Path | None) -> typst.Compiler:
    """Reused, because loading the font takes far longer than setting a page."""
    own = [Path(folder.name)] if (folder := _own_font(own_font)[0]) else []
    fonts = typst.Fonts(include_system_fonts=False, font_paths=[pylopdf_fonts_jp.sans_path().parent, *own])
    return typst.Compiler(settings.YAKKAN_TEMPLATES / "pdf" / f"{layout}.typ", font_paths=fonts)


def _compile(compiler: typst.Compiler, inputs: dict[str, str], dated: date) -> bytes:
    timestamp = datetime(dated.year, dated.month, dated.day, tzinfo=UTC)
    inputs = inputs | {"own_font": _own_font(settings.YAKKAN_FONT)[1] or "Noto Sans JP"}
    pdf = compiler.compile(format="pdf", sys_inputs=inputs, pdf_standards=["a-2b"], timestamp=timestamp)
    assert isinstance(pdf, bytes)
    return pdf


def _prints(character: str, dated: date) -> bool:
    try:
        _compile(_compiler("glyph"), {"text": f"あ{character}"}, dated)
    except typst.TypstError:
        return False
    return True
