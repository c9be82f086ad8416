"""One Chromium, to visit the demo."""

import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

from tests.helpers.browser import Visitor


# Not for the session, because Django refuses queries while Playwright's event loop runs.
@pytest.fixture(scope="package")
def chromium():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Browser tests need Chromium on the path.")
    with sync_playwright() as playwright:
        flags = ["--disable-background-networking", "--disable-component-update"]
        yield playwright.chromium.launch(executable_path=path, args=flags)


@pytest.fixture
def visit(chromium, demo):
    """Opens a window of a width. No window may log an error."""
    visitors = []

    def open_window(*size):
        visitors.append(Visitor(chromium, demo, *size))
        return visitors[-1]

    yield open_window
    for visitor in visitors:
        visitor.page.close()
    assert [error for visitor in visitors for error in visitor.errors] == []
