"""A person at a browser, who reads Japanese."""

import os
import re
from email import message_from_bytes, policy
from pathlib import Path

from axe_playwright_python.sync_playwright import Axe

PHONE, DESKTOP, LAPTOP = 390, 1280, 1366
# Addresses, keys, numbers and units are no English.
NOT_WORDS = re.compile(r"\S+@\S+|http:\S+|[A-Z0-9-]{3,}|kWh|kVA|English|Excel")
_AXE = Axe().axe_script
# They are picked in the browser, since the whole report is slow to carry. Its preloading breaks our CSP.
_SERIOUS_FINDINGS = """axe.run({resultTypes: ["violations"], preload: false}).then((all) => all.violations
    .filter((each) => ["serious", "critical"].includes(each.impact))
    .map((each) => [each.id, each.nodes[0].html]))"""


class Visitor:
    def __init__(self, browser, demo, width, height=800):
        self.demo, self.width, self.errors = demo, width, []
        self.page = browser.new_page(
            base_url=demo.url, locale="ja-JP", viewport={"width": width, "height": height}
        )
        self.page.set_default_timeout(20_000)
        self.page.on("console", lambda line: line.type == "error" and self.errors.append(line.text))
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))

    @property
    def text(self):
        return self.page.inner_text("body")

    def click(self, text):
        """A link or a button, after which the next page is there."""
        buttons = self.page.get_by_role("button", name=text)
        target = buttons if buttons.count() else self.page.get_by_role("link", name=text)
        with self.page.expect_navigation():
            target.first.click()

    def fill(self, **values):
        for name, value in values.items():
            field = self.page.locator(f"[name={name}]:not([type=hidden])")
            if value is True:
                field.first.check()
            elif field.first.get_attribute("type") == "radio":
                self.page.check(f"[name={name}][value={value}]")
            elif field.first.evaluate("field => field.tagName") == "SELECT":
                field.select_option(value)
            else:
                field.fill(str(value))

    def photograph(self, name):
        if folder := os.environ.get("SCREENSHOTS"):
            self.page.screenshot(path=Path(folder) / f"{self.width}-{name}.png", full_page=True)

    def fits(self, name):
        """What must hold of every page."""
        self.photograph(name)
        self.page.evaluate(_AXE)
        assert self.page.evaluate(_SERIOUS_FINDINGS) == [], name
        assert self.page.evaluate("document.documentElement.scrollWidth") <= self.width, name

    def look(self, name):
        """What must hold of each of a customer's pages."""
        self.fits(name)
        everything = self.page.title() + self.page.text_content("body")
        assert re.findall(r"[A-Za-z]{3,}", NOT_WORDS.sub(" ", everything)) == [], name

    def mail(self):
        """The latest about signing in."""
        latest = max((self.demo.home / "mail").glob("sign-in-*"), key=lambda path: path.stat().st_mtime_ns)
        return message_from_bytes(latest.read_bytes(), policy=policy.default).get_content()
