"""Rendering documents as PDF/A with Typst. Data goes in as JSON, so users' text is never markup."""

import json
import logging
import threading
from datetime import UTC, date, datetime
from functools import cache
from typing import Any

import pylopdf_fonts_jp
import typst
from django.conf import settings

logger = logging.getLogger(__name__)

_GETA = "〓"  # the printer's mark for a character that the font lacks
_one_at_a_time = threading.Lock()


def render_pdf(layout: str, data: dict[str, Any], *, dated: date) -> bytes:
    """Renders a layout with its data as a PDF. The same data always gives the same bytes."""
    text = json.dumps(data, ensure_ascii=False)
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


@cache
def _compiler(layout: str) -> typst.Compiler:
    """Reused, because loading the font takes far longer than setting a page."""
    fonts = typst.Fonts(include_system_fonts=False, font_paths=[pylopdf_fonts_jp.sans_path().parent])
    return typst.Compiler(settings.YAKKAN_TEMPLATES / "pdf" / f"{layout}.typ", font_paths=fonts)


def _compile(compiler: typst.Compiler, inputs: dict[str, str], dated: date) -> bytes:
    timestamp = datetime(dated.year, dated.month, dated.day, tzinfo=UTC)
    pdf = compiler.compile(format="pdf", sys_inputs=inputs, pdf_standards=["a-2b"], timestamp=timestamp)
    assert isinstance(pdf, bytes)
    return pdf


def _prints(character: str, dated: date) -> bool:
    try:
        _compile(_compiler("glyph"), {"text": f"あ{character}"}, dated)
    except typst.TypstError:
        return False
    return True
