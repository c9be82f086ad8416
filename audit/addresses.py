"""E-mail addresses, with the dots that docomo and au once gave out, as in taro..y.@docomo.ne.jp."""

import re
from typing import Any

from django.core.validators import validate_email
from django.db import models

_STRAY_DOTS = re.compile(r"(?<=\.)\.+|\.+$")


def unquoted(address: str) -> str:
    """The address as its owner writes it, without the quotes that some systems put around such dots."""
    return re.sub(r'^"([^"\\\s]+)"@', r"\1@", address)


def validate_address(address: str) -> None:
    user, at, domain = unquoted(address).rpartition("@")
    validate_email(_STRAY_DOTS.sub("x", user) + at + domain)


def for_sending(address: str) -> str:
    """The address as SMTP wants it: such dots in quotes, and the domain in ASCII."""
    user, _at, domain = unquoted(address).rpartition("@")
    user = f'"{user}"' if _STRAY_DOTS.search(user) else user
    return f"{user}@{domain.encode('idna').decode()}"


class AddressField(models.EmailField[str, str]):
    default_validators = [validate_address]

    def deconstruct(self) -> Any:
        name, _path, arguments, options = super().deconstruct()
        return name, "django.db.models.EmailField", arguments, options  # the column is the same
