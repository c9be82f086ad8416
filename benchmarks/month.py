"""A whole paperless month: the grid's XML, the bills, their mail, the debit file and its result."""

import pickle
import time
from collections.abc import Iterator
from datetime import date

from aiosmtpd.controller import Controller
from aiosmtpd.smtp import SMTP, Envelope, Session

from benchmarks import books, prepared
from benchmarks.ratios import report
from benchmarks.site import Site, free_port, site
from benchmarks.sizes import Sizes
from contracts.calendar import ONE_DAY

_BANK_DAY = date(2025, 7, 8)
_MOST_KILOBYTES = 24


class _Mailbox:
    def __init__(self) -> None:
        self.received: list[bytes] = []
        self.opened = self.closed = 0.0

    async def handle_EHLO(
        self, _server: SMTP, session: Session, _envelope: Envelope, name: str, *_: object
    ) -> list[str]:
        self.opened, session.host_name = self.opened or time.perf_counter(), name
        return ["250 OK"]

    async def handle_DATA(self, _server: SMTP, _session: Session, envelope: Envelope) -> str:
        self.received.append(envelope.original_content or b"")
        self.closed = time.perf_counter()
        return "250 OK"


def month(vendor: str, sizes: Sizes) -> Iterator[bool]:
    """As a new installation does it, with invoices as text."""
    yield from _month(vendor, sizes.month_households, with_pdfs=False)


def month_with_pdfs(vendor: str, sizes: Sizes) -> Iterator[bool]:
    yield from _month(vendor, sizes.mails, with_pdfs=True)


def _month(vendor: str, count: int, *, with_pdfs: bool) -> Iterator[bool]:
    mailbox, port = _Mailbox(), free_port()
    server = Controller(mailbox, hostname="127.0.0.1", port=port)
    with site(vendor, prepared.with_figures(vendor)) as before:
        before.run(
            "import", "contracts", books.households(before.folder / "book.csv", range(count), paperless=True)
        )
        if with_pdfs:
            before.call("benchmarks.work:attach_pdfs")
        before.run("daily", "--date", books.READ_ON - ONE_DAY)
        before.settle()
        message, kept = books.usage_message(before.folder / "use.xml", count), before.folder / "sent"
        server.start()
        try:
            with site(vendor, before) as own:
                own.environment["EMAIL_URL"] = f"smtp://127.0.0.1:{port}"
                stages = _stages(own, str(message), count, mailbox)
                stored = own.stored_bytes() - before.stored_bytes()
                kept.write_bytes(pickle.dumps(mailbox.received))
                floors = {
                    "a bare lxml pass": before.call("benchmarks.yardsticks:parsing", str(message)),
                    "the rows ready-made": before.call("benchmarks.yardsticks:floor", own.address),
                    "smtplib": before.call("benchmarks.yardsticks:sending", str(kept), port),
                }
        finally:
            server.stop()
    name = f"{vendor}, a month of {count:,}{' with PDFs' if with_pdfs else ''}"
    for stage, seconds in (stages | floors).items():
        print(f"{name}: {stage}: {1000 * seconds / count:.2f} ms a contract")
    ours, floor = (1000 * sum(each.values()) / count for each in (stages, floors))
    yield report(f"{name}: all / floor", ours, floor, "ms")
    most = None if with_pdfs else 1
    yield report(f"{name}: stored / allowed", stored / count / 1000, _MOST_KILOBYTES, "kB", most=most)


def _stages(own: Site, message: str, count: int, mailbox: _Mailbox) -> dict[str, float]:
    """The seconds of each. One command bills and mails, and the mail is the time that the server saw it."""
    reading, cycle = own.run("import", "usage-xml", message), books.bill(own, count)
    assert len(set(mailbox.received)) == count, cycle.output
    request = own.run("export", "debits", "--date", _BANK_DAY)
    result = own.run("import", "zengin", books.all_collected(own.folder / "result.txt", request.raw))
    assert own.run("export", "balances").output.count(",0\n") == count
    mail = mailbox.closed - mailbox.opened
    return {
        "reading the XML": reading.seconds,
        "billing and sealing": cycle.seconds - mail,
        "mail": mail,
        "the debit file": request.seconds,
        "its result": result.seconds,
    }
