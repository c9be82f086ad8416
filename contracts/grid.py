"""The grid's vocabulary: areas, voltages and supply point numbers."""

import secrets

from django.db.models import TextChoices
from django.utils.translation import gettext_lazy as _


class Area(TextChoices):
    """In the order of the two digits that begin a supply point number."""

    HOKKAIDO = "hokkaido", _("Hokkaido")
    TOHOKU = "tohoku", _("Tohoku")
    TOKYO = "tokyo", _("Tokyo")
    CHUBU = "chubu", _("Chubu")
    HOKURIKU = "hokuriku", _("Hokuriku")
    KANSAI = "kansai", _("Kansai")
    CHUGOKU = "chugoku", _("Chugoku")
    SHIKOKU = "shikoku", _("Shikoku")
    KYUSHU = "kyushu", _("Kyushu")
    OKINAWA = "okinawa", _("Okinawa")


class Voltage(TextChoices):
    LOW = "low", _("Low voltage")
    HIGH = "high", _("High voltage")
    EXTRA_HIGH = "extra_high", _("Extra-high voltage")


STAND_IN = "--"
AREA_BY_PREFIX = {f"{position:02}": area for position, area in enumerate(Area, start=1)}
SPOT_AREAS = tuple(area for area in Area if area != Area.OKINAWA)


def area_of(supply_point_number: str) -> Area:
    return AREA_BY_PREFIX[supply_point_number[:2]]


def stand_in_number(area: Area) -> str:
    """For a supply point whose number is still to be found."""
    return f"{list(Area).index(area) + 1:02}{STAND_IN}{secrets.token_hex(9)}"


def made_up_number(area: Area, serial: int) -> str:
    return f"{list(Area).index(area) + 1:02}{serial:020}"
