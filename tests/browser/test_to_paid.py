"""It runs after the other tests of the demo, since it ends the warning that they see."""

import re

import pytest

from tests.browser.test_customers import signed_in
from tests.helpers.browser import PHONE

pytestmark = [pytest.mark.end_to_end, pytest.mark.xdist_group("demo")]


def test_a_warned_customer_goes_from_the_home_page_to_paid(visit):
    visitor = signed_in(visit(PHONE), "warned")
    visitor.look("warned")
    assert "供給を停止" in visitor.page.inner_text(".danger")
    owed = re.search(r"[\d,]+円", visitor.page.inner_text(".danger .lead"))[0]
    visitor.click("今すぐ支払う")
    visitor.look("pay")
    visitor.click("カードで支払う")
    visitor.look("made-up-provider")
    visitor.click("使えるカードで")
    visitor.look("paid")
    assert (f"{owed}のお支払いを確認しました" in visitor.text, visitor.page.locator(".danger").count()) == (
        True,
        0,
    )
    visitor.click("通知の取消し")
    assert "供給停止の予告は、取り消します" in visitor.text
