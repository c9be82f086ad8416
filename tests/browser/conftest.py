"""One demo, served by the real command, and Chromium to visit it."""

import os
import re
import shutil
from dataclasses import dataclass
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

from tests.helpers.browser import Visitor
from tests.helpers.installation import Installation


@dataclass
class Demo:
    installation: Installation
    url: str
    logins: dict

    @property
    def home(self) -> Path:
        return self.installation.folder / "home" / "demo"


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    installation = Installation(tmp_path_factory.mktemp("demo"))
    arguments = ("demo", "--contracts", 11, "--port", 0)
    with (
        (installation.folder / "errors").open("w+") as errors,
        installation.start(*arguments, errors=errors, DATABASE_URL="not a database") as process,
    ):
        try:
            printed = ""
            for line in process.stdout:
                printed += line
                if line.startswith("Customer:"):
                    break
            assert "Customer:" in printed, Path(errors.name).read_text()
            logins = dict(re.findall(r": (\S+)  Password: (\S+)", printed))
            yield Demo(installation, re.search(r"Customers: (\S+)/", printed)[1], logins)
        finally:
            process.terminate()


@pytest.fixture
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

    def open_window(width):
        visitors.append(Visitor(chromium, demo, width))
        return visitors[-1]

    yield open_window
    assert [error for visitor in visitors for error in visitor.errors] == []
