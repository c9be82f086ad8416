"""外字: characters that only a retailer's own font has."""

import io

import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from pypdf import PdfReader

from notices.models import StaffTask
from notices.post import make_print_batch
from tests.helpers.operations import NOW, reachable
from tests.helpers.smtp import leave


def font_with(path, code):
    pen = TTGlyphPen(None)
    pen.moveTo((100, 0))
    for corner in ((500, 800), (900, 0)):
        pen.lineTo(corner)
    pen.closePath()
    glyphs, font = dict.fromkeys((".notdef", "own"), pen.glyph()), FontBuilder(1000)
    font.setupGlyphOrder(list(glyphs))
    font.setupCharacterMap({code: "own"})
    font.setupGlyf(glyphs)
    font.setupHorizontalMetrics(dict.fromkeys(glyphs, (1000, 100)))
    font.setupHorizontalHeader(ascent=880, descent=-120)
    font.setupNameTable({"familyName": "Gaiji", "styleName": "Regular", "psName": "Gaiji"})
    font.setupOS2(fsType=0)
    font.setupPost()
    font.save(path)
    return path


@pytest.mark.parametrize(
    ("in_font", "printed", "lacking"), [(None, "〓〓田", "U+E000 U+E001"), (0xE000, "\ue000〓田", "U+E001")]
)
def test_one_prints_as_a_geta_and_raises_a_task_unless_the_retailers_font_has_it(
    retailer, settings, tmp_path, in_font, printed, lacking
):
    settings.YAKKAN_FONT = in_font and font_with(tmp_path / "eudc.ttf", in_font)
    leave(reachable(person={"name": "\ue000\ue001田", "address": "東京都見本町1"}))
    text = PdfReader(io.BytesIO(make_print_batch(**NOW).pdf.content)).pages[0].extract_text()
    assert printed in "".join(text.split())
    assert list(StaffTask.objects.values_list("kind", "detail")) == [("unprintable", lacking)]
