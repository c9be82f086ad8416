"""Invoices by e-mail, each with its PDF, to an SMTP server of this run's own."""

import smtplib
import time
from collections.abc import Iterator

from aiosmtpd.controller import Controller
from aiosmtpd.smtp import SMTP, Envelope, Session

from benchmarks import books, prepared
from benchmarks.ratios import report
from benchmarks.site import Run, free_port, site
from benchmarks.sizes import Sizes


class _Mailbox:
    def __init__(self) -> None:
        self.received: list[bytes] = []

    async def handle_DATA(self, _server: SMTP, _session: Session, envelope: Envelope) -> str:
        self.received.append(envelope.original_content or b"")
        return "250 OK"


def mail(vendor: str, sizes: Sizes) -> Iterator[bool]:
    count = sizes.mails
    few, _floor, _stored = _send(vendor, count // 10)
    many, floor, stored = _send(vendor, count)
    print(f"{vendor}: {count / many.seconds:.1f} mails a second, {stored // count:,} bytes kept for each")
    yield report(f"{vendor}: {count:,} mails / smtplib alone", many.seconds, floor, "s")
    yield report(f"{vendor}: mail, time at ten times", many.seconds, few.seconds, "s", most=12)
    yield report(f"{vendor}: mail, memory at ten times", many.megabytes, few.megabytes, "MB", most=1.5)


def _send(vendor: str, count: int) -> tuple[Run, float, int]:
    """The cycle that only sends, the seconds to send the same bytes ready-made, and the database's growth."""
    mailbox, port = _Mailbox(), free_port()
    server = Controller(mailbox, hostname="127.0.0.1", port=port)
    with site(vendor, prepared.with_figures(vendor)) as own:
        own.run(
            "import", "contracts", books.households(own.folder / "book.csv", range(count), paperless=True)
        )
        books.load_readings(own, books.readings(own.folder / "readings.csv", range(count)))
        own.environment["EMAIL_URL"] = f"smtp://127.0.0.1:{port}"
        own.run("daily", "--date", books.READ_ON)  # the server is not up yet, so the mail waits
        before = own.stored_bytes()
        server.start()
        try:
            run = own.run("daily", "--date", books.READ_ON)
            assert len(mailbox.received) == count, run.output
            return run, _floor(port, mailbox.received.copy()), own.stored_bytes() - before
        finally:
            server.stop()


def _floor(port: int, messages: list[bytes]) -> float:
    began = time.perf_counter()
    with smtplib.SMTP("127.0.0.1", port) as connection:
        for message in messages:
            connection.sendmail("from@mail.example", ["to@mail.example"], message)
    return time.perf_counter() - began
