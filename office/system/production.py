"""Settings with which production must not start."""

import os
import stat
from collections.abc import Iterator

from django.conf import settings
from django.utils.translation import gettext as _

from contracts.refusals import Refusal

LOOPBACK = ("127.0.0.1", "localhost", "::1")


def check_production() -> None:
    if settings.YAKKAN_IS_PRODUCTION and (found := list(_dangers())):
        raise Refusal("\n- ".join([_("These settings are not safe for production:"), *found]))


def _dangers() -> Iterator[str]:
    mail, key_file = settings.YAKKAN_MAIL_SERVER, settings.YAKKAN_HOME / "secret-key"
    if not settings.SESSION_COOKIE_SECURE:
        yield _("YAKKAN_URL must begin with https://, or passwords travel in the clear.")
    if len(settings.SECRET_KEY) < 50 or len(set(settings.SECRET_KEY)) < 10:
        yield _("YAKKAN_SECRET_KEY must be at least 50 random characters. Unset it to have one made.")
    if settings.YAKKAN_IS_DEMO:
        yield _("YAKKAN_HOME is the demo's folder.")
    elif mail is None:
        yield _("EMAIL_URL is not set, so no notice or code would be mailed.")
    elif mail.password and not mail.security and mail.host not in LOOPBACK:
        yield _("EMAIL_URL would send its password unencrypted. Use smtp+tls:// or smtps://.")
    if (box := settings.YAKKAN_BOUNCE_MAILBOX) and not box.security and box.host not in LOOPBACK:
        yield _("YAKKAN_BOUNCE_URL would send its password unencrypted. Use imaps://.")
    for path in (key_file, settings.YAKKAN_HOME / "yakkan.sqlite3"):
        is_open = (
            path.exists() and path.stat().st_mode & stat.S_IROTH and path.parent.stat().st_mode & stat.S_IXOTH
        )
        if is_open and os.name == "posix":
            yield _("Any user of this machine can read %(file)s. Run chmod 700 on its folder.") % {
                "file": path
            }
