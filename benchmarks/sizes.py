"""How much work each part is given. A part that measures growth also runs at a tenth of its size."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Sizes:
    households: int
    high_voltage_sites: int
    history_households: int
    history_months: int
    mails: int
    xml_points: int


USUAL = Sizes(
    households=10_000,
    high_voltage_sites=1_000,
    history_households=1_000,
    history_months=4,
    mails=200,
    xml_points=500,
)
LARGE = Sizes(
    households=100_000,
    high_voltage_sites=10_000,
    history_households=10_000,
    history_months=10,
    mails=2_000,
    xml_points=2_000,
)
