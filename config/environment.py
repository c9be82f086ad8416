"""What the settings take from the environment and from the home folder."""

import os
import re
import secrets
import sqlite3
import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any
from urllib.parse import SplitResult, unquote, urlsplit

import dj_database_url
from django.core.exceptions import ImproperlyConfigured
from platformdirs import user_data_path

DEMO_MARKER = "this-is-a-demo"
_MAIL_SCHEMES = {
    "smtp": ("", 25),
    **dict.fromkeys(("smtp+tls", "submission"), ("starttls", 587)),
    **dict.fromkeys(("smtps", "smtp+ssl"), ("ssl", 465)),
}
_MAILBOX_SCHEMES = {"imap": ("", 143), "imap+tls": ("starttls", 143), "imaps": ("ssl", 993)}


def home_folder() -> Path:
    return Path(os.environ.get("YAKKAN_HOME") or user_data_path("yakkan")).expanduser().absolute()


def secret_key(home: Path) -> str:
    """The configured key, or else the home folder's own, which the first caller makes."""
    if key := os.environ.get("YAKKAN_SECRET_KEY"):
        return key
    path = home / "secret-key"
    if not path.exists():
        # Linking a finished file lets processes that start together agree on one key.
        with tempfile.NamedTemporaryFile("w", dir=home) as draft:
            draft.write(secrets.token_urlsafe(50))
            draft.flush()
            try:
                os.link(draft.name, path)
            except FileExistsError:
                pass
            except OSError:  # a file system without hard links
                path.write_text(Path(draft.name).read_text())
    return path.read_text().strip()


def database(home: Path) -> dict[str, Any]:
    # Imports use SQLite for their own notes, whatever the database.
    if sqlite3.sqlite_version_info < (3, 35):
        raise ImproperlyConfigured(
            f"Yakkan needs SQLite 3.35 or later, and Python has {sqlite3.sqlite_version}."
        )
    if url := os.environ.get("DATABASE_URL"):
        if not url.startswith(("postgres://", "postgresql://")):
            raise ImproperlyConfigured("DATABASE_URL must start with postgresql://. Unset it to use SQLite.")
        try:
            return dict(dj_database_url.parse(url, conn_max_age=60, conn_health_checks=True))
        except ValueError as error:
            raise ImproperlyConfigured(f"DATABASE_URL cannot be read: {error}") from None
    return {
        "ENGINE": "django.db.backends.sqlite3",
        "NAME": home / "yakkan.sqlite3",
        "OPTIONS": {
            # SQLite has no row locks, so each transaction takes the write lock as it begins.
            "transaction_mode": "IMMEDIATE",
            "timeout": 120,
            # A scenario repeats a cycle's statements day after day. A large book's would only fill memory.
            "cached_statements": 1000 if os.environ.get("YAKKAN_SCRATCH") == "1" else 128,
            "init_command": "PRAGMA journal_mode=WAL; PRAGMA cache_size=-32000",
        },
    }


@dataclass(frozen=True)
class MailServer:
    host: str
    port: int
    security: str = ""  # "starttls" or "ssl"
    user: str = ""
    password: str = field(default="", repr=False)
    folder: str = ""  # of a mailbox


def mail_server() -> MailServer | None:
    examples = "smtp://host:25, smtp+tls://user:password@host:587 or smtps://host:465"
    return _server("EMAIL_URL", _MAIL_SCHEMES, examples)


def bounce_mailbox() -> MailServer | None:
    box = _server("YAKKAN_BOUNCE_URL", _MAILBOX_SCHEMES, "imaps://user:password@host/INBOX")
    return box and replace(box, folder=box.folder or "INBOX")


def _server(name: str, schemes: dict[str, tuple[str, int]], examples: str) -> MailServer | None:
    if not (url := os.environ.get(name)):
        return None
    try:
        parts = urlsplit(url)
        security, usual_port = schemes[parts.scheme]
        port = parts.port or usual_port
    except (KeyError, ValueError):
        parts = None
    if not (parts and parts.hostname) or parts.query:
        raise ImproperlyConfigured(f"{name} must be like {examples}.")
    user, password, folder = (
        unquote(each or "") for each in (parts.username, parts.password, parts.path[1:])
    )
    return MailServer(parts.hostname, port, security, user, password, folder)


def whole_number(name: str, *, default: int) -> int:
    text = os.environ.get(name) or str(default)
    if not text.isdecimal() or int(text) < 1:
        raise ImproperlyConfigured(f"{name} must be a whole number above 0, not {text!r}.")
    return int(text)


def rate(name: str) -> float:
    """So many a second. Zero where it is unset."""
    text = os.environ.get(name, "")
    if text and not (re.fullmatch(r"[0-9]+(\.[0-9]+)?", text) and float(text) >= 0.1):
        raise ImproperlyConfigured(f"{name} must be a number a second, 0.1 or more, not {text!r}.")
    return float(text or 0)


def command_language() -> str:
    names = ("YAKKAN_LANGUAGE", "LC_ALL", "LC_MESSAGES", "LANG")
    chosen = next((os.environ[name] for name in names if os.environ.get(name)), "")
    return "ja" if chosen.startswith("ja") else "en"


def public_address() -> SplitResult:
    try:
        address = urlsplit(os.environ.get("YAKKAN_URL", ""))
    except ValueError:
        address = None
    if address is None or (any(address) and not (address.scheme in ("http", "https") and address.hostname)):
        raise ImproperlyConfigured("YAKKAN_URL must be like https://denki.example.")
    return address
