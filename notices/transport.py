"""Handing a finished message to the mail server, or to a folder where there is none."""

import re
import smtplib
import ssl
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from threading import Lock
from time import monotonic, sleep
from typing import Protocol

from django.conf import settings

_SECONDS, _SECONDS_FOR_A_MESSAGE = 30, 600  # RFC 5321 lets a server think ten minutes about a message
_SECONDS_WHILE_SOMEONE_WAITS = 8
_TRIES = 3  # at a new connection, after the server has closed one
_CLOSING = 421
_STATUS = re.compile(r"\b[245]\.(\d{1,3}\.\d{1,3})\b")
# Of RFC 3463's statuses, those that say that this address takes no mail.
_NO_SUCH_MAILBOX = ("1.0", "1.1", "1.2", "1.3", "1.6", "1.10", "2.0", "2.1", "2.2", "4.1", "4.4")
_ABOUT_US = re.compile(r"relay|sender|authenticat|quota|not verified|spam|block|policy", re.IGNORECASE)


class Outage(Exception):
    """Nothing can be sent for now."""


class Deferred(Exception):
    """This message may be taken later."""


class Unanswered(Deferred):
    """The server has the message, and did not say whether it took it."""


class Bounced(Exception):
    """This message will never be taken."""


class Transport(Protocol):
    delivers: bool

    def send(self, name: str, sender: str, recipient: str, message: bytes) -> None: ...


def is_rehearsal() -> bool:
    return bool(settings.YAKKAN_IS_SCRATCH or settings.YAKKAN_IS_DEMO)


def is_our_fault(problem: str) -> bool:
    """Whether mail that waits was refused for good, which is then for the sender to mend."""
    return problem.startswith("5")


class _Folder:
    """Only a demo or a scenario takes this for delivery, and there an address under .invalid bounces."""

    def __init__(self) -> None:
        self.delivers = is_rehearsal()
        self._path = settings.YAKKAN_HOME / "mail"

    def send(self, name: str, sender: str, recipient: str, message: bytes) -> None:
        if self.delivers and recipient.endswith(".invalid"):
            raise Bounced("550 No such domain")
        try:
            self._path.mkdir(exist_ok=True)
            (self._path / f"{name}.eml").write_bytes(message)
        except OSError as error:
            raise Outage(f"{type(error).__name__} {error}") from None


class _Server:
    delivers = True

    def __init__(self, *, is_awaited: bool) -> None:
        self._connection: smtplib.SMTP | None = None
        self._seconds = _SECONDS_WHILE_SOMEONE_WAITS if is_awaited else _SECONDS
        self._seconds_for_a_message = self._seconds if is_awaited else _SECONDS_FOR_A_MESSAGE

    def send(self, name: str, sender: str, recipient: str, message: bytes) -> None:
        for tries_left in reversed(range(_TRIES)):
            try:
                self._send(self._connection or self.connect(), sender, recipient, message)
                return
            except OSError as error:  # which every SMTP error is
                self.close()
                is_closed = isinstance(error, smtplib.SMTPServerDisconnected) and not _timed_out(error)
                if not (tries_left and (is_closed or getattr(error, "smtp_code", 0) == _CLOSING)):
                    raise _outage(error) from None

    def connect(self) -> smtplib.SMTP:
        server = settings.YAKKAN_MAIL_SERVER
        assert server
        if server.security == "ssl":
            context = ssl.create_default_context()
            self._connection = smtplib.SMTP_SSL(
                server.host, server.port, timeout=self._seconds, context=context
            )
        else:
            self._connection = smtplib.SMTP(server.host, server.port, timeout=self._seconds)
        if server.security == "starttls":
            self._connection.starttls(context=ssl.create_default_context())
        if server.user:
            self._connection.login(server.user, server.password)
        self._connection.ehlo_or_helo_if_needed()
        return self._connection

    def close(self) -> None:
        if connection := self._connection:
            self._connection = None
            with suppress(OSError):
                connection.quit()
            connection.close()

    def _send(self, connection: smtplib.SMTP, sender: str, recipient: str, message: bytes) -> None:
        words: bytes | str
        code, words = connection.mail(sender)
        if code != 250:
            raise smtplib.SMTPSenderRefused(code, words, sender)
        code, words = connection.rcpt(recipient)
        is_about_address = code not in (250, 251)
        if not is_about_address:
            code, words = self._send_data(connection, message)
        if code == _CLOSING:
            raise smtplib.SMTPResponseException(code, words)
        if code != 250:
            try:
                connection.rset()
            except OSError:
                self.close()
            raise _refusal(code, _text(words), is_about_address=is_about_address)

    def _send_data(self, connection: smtplib.SMTP, message: bytes) -> tuple[int, bytes | str]:
        assert connection.sock
        connection.sock.settimeout(self._seconds_for_a_message)
        try:
            reply = connection.data(message)
        except smtplib.SMTPDataError as error:
            return error.smtp_code, error.smtp_error
        except OSError as error:
            if not _timed_out(error):
                raise
            self.close()
            raise Unanswered(f"no reply to the message: {error}") from None
        connection.sock.settimeout(self._seconds)
        return reply


class Pace:
    """Keeps several threads together to so many messages a second. Zero is no limit."""

    def __init__(self, rate: float) -> None:
        self._interval, self._next, self._lock = rate and 1 / rate, 0.0, Lock()

    def wait(self) -> None:
        if self._interval:
            with self._lock:
                sleep(max(self._next - monotonic(), 0))
                self._next = monotonic() + self._interval


@contextmanager
def open_transport(*, is_awaited: bool = False) -> Iterator[Transport]:
    """`is_awaited` is for a web request, which gives up on a slow server within seconds."""
    with open_transports(1, is_awaited=is_awaited) as (transport,):
        yield transport


@contextmanager
def open_transports(count: int, *, is_awaited: bool = False) -> Iterator[list[Transport]]:
    """The first is connected now, and the others when they are first used."""
    if settings.YAKKAN_MAIL_SERVER is None:
        yield [_Folder()]
        return
    servers = [_Server(is_awaited=is_awaited) for _each in range(count)]
    try:
        try:
            servers[0].connect()
        except OSError as error:
            raise _outage(error) from None
        yield list(servers)
    finally:
        for server in servers:
            server.close()


def _timed_out(error: OSError) -> bool:
    return isinstance(error, TimeoutError) or isinstance(error.__context__, TimeoutError)


def _outage(error: OSError) -> Outage:
    if isinstance(error, smtplib.SMTPResponseException):
        return Outage(f"{error.smtp_code} {_text(error.smtp_error)}")
    return Outage(str(error) or type(error).__name__)


def _text(words: bytes | str) -> str:
    return words.decode(errors="replace") if isinstance(words, bytes) else words


def _refusal(code: int, words: str, *, is_about_address: bool) -> Exception:
    """Only a refusal that is plainly about the mailbox bounces. Any other may be our fault."""
    status = _STATUS.search(words)
    if status and status[1] != "0.0":
        is_bounce = status[1] in _NO_SUCH_MAILBOX and not (status[1] == "1.0" and _ABOUT_US.search(words))
    else:
        is_bounce = is_about_address and code in (550, 551, 552, 553) and not _ABOUT_US.search(words)
    return (Bounced if code >= 500 and is_bounce else Deferred)(f"{code} {words}")
