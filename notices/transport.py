"""Handing a finished message to the mail server, or to a folder where there is none."""

import re
import smtplib
import ssl
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Protocol

from django.conf import settings

_TIMEOUT_SECONDS = 30
_SIGN_IN_NEEDED = 530


class Outage(Exception):
    """Nothing can be sent for now."""


class Deferred(Exception):
    """This message may be taken later."""


class Bounced(Exception):
    """This message will never be taken."""


class Transport(Protocol):
    delivers: bool

    def send(self, name: str, sender: str, recipient: str, message: bytes) -> None: ...


class _Folder:
    """Only a demo or a scenario takes this for delivery, and there an address under .invalid bounces."""

    def __init__(self) -> None:
        self.delivers = settings.YAKKAN_IS_SCRATCH or settings.YAKKAN_IS_DEMO
        self._path = settings.YAKKAN_HOME / "mail"

    def send(self, name: str, sender: str, recipient: str, message: bytes) -> None:
        if self.delivers and recipient.endswith(".invalid"):
            raise Bounced("550 No such domain")
        try:
            self._path.mkdir(exist_ok=True)
            (self._path / f"{name}.eml").write_bytes(message)
        except OSError as error:
            raise Outage(str(error)) from None


class _Server:
    delivers = True

    def __init__(self, connection: smtplib.SMTP) -> None:
        self._connection = connection

    def send(self, name: str, sender: str, recipient: str, message: bytes) -> None:
        try:
            self._connection.sendmail(sender, [recipient], message)
        except smtplib.SMTPRecipientsRefused as error:
            raise _refusal(*error.recipients[recipient]) from None
        except smtplib.SMTPDataError as error:
            raise _refusal(error.smtp_code, error.smtp_error) from None
        except OSError as error:  # which every other SMTP error is
            raise Outage(str(error)) from None


@contextmanager
def open_transport() -> Iterator[Transport]:
    server = settings.YAKKAN_MAIL_SERVER
    if server is None:
        yield _Folder()
        return
    connection: smtplib.SMTP | None = None
    try:
        try:
            if server.security == "ssl":
                context = ssl.create_default_context()
                connection = smtplib.SMTP_SSL(
                    server.host, server.port, timeout=_TIMEOUT_SECONDS, context=context
                )
            else:
                connection = smtplib.SMTP(server.host, server.port, timeout=_TIMEOUT_SECONDS)
            if server.security == "starttls":
                connection.starttls(context=ssl.create_default_context())
            if server.user:
                connection.login(server.user, server.password)
        except OSError as error:
            raise Outage(str(error) or type(error).__name__) from None
        yield _Server(connection)
    finally:
        if connection:
            with suppress(OSError):
                connection.quit()
            connection.close()


def _refusal(code: int, text: bytes | str) -> Exception:
    """A refusal to relay for us is our fault and not the address's, so it bounces nothing."""
    words = text.decode(errors="replace") if isinstance(text, bytes) else text
    ours = code == _SIGN_IN_NEEDED or re.search(
        r"relay(ing)? (access )?(denied|not permitted)", words, re.IGNORECASE
    )
    return (Bounced if code >= 500 and not ours else Deferred)(f"{code} {words}")
