"""How much work each part is given. A part that measures growth also runs at a tenth of its size."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Sizes:
    households: int
    high_voltage_sites: int
    history_households: int
    history_months: int
    month_households: int
    unlike_households: int
    mails: int
    xml_points: int


USUAL = Sizes(
    households=10_000,
    high_voltage_sites=1_000,
    history_households=1_000,
    history_months=4,
    month_households=4_000,
    unlike_households=40_000,
    mails=500,
    xml_points=500,
)
LARGE = Sizes(
    households=100_000,
    high_voltage_sites=10_000,
    history_households=10_000,
    history_months=10,
    month_households=8_000,
    unlike_households=100_000,
    mails=5_000,
    xml_points=2_000,
)
