"""What goes into rating one period. An invoice keeps these as its inputs."""

from dataclasses import dataclass, field
from datetime import date, timedelta
from decimal import Decimal

from contracts.calendar import Month, Period
from contracts.grid import Area, Voltage
from contracts.schedule import Schedule
from contracts.terms.prices import Prices

# Stored inputs name the rules that rated them, so that they always come to the same amounts.
# docs/rating.md says how they differ.
FIRST_RULES, CURRENT_RULES = 1, 3
AMPERES_CONVERTED = 3  # from these rules on, a charge per kW counts 10 A as 1 kW


class Missing(Exception):
    """The bill lacks something. It is held with this code and these details, and nothing is guessed."""

    def __init__(self, code: str, **details: object) -> None:
        super().__init__(code, details)
        self.code = code
        self.details = {key: str(value) for key, value in details.items()}


@dataclass(frozen=True, slots=True)
class Segment:
    """Days with one plan, size and set of prices."""

    days: Period
    plan: str
    size: Decimal | None = None  # None where it is measured or does not count
    prices: Prices | None = None  # None where the terms' own apply
    adjustment_sheet: str = ""  # the price sheet whose published units apply, if any
    tax_of: Month | None = None  # the bill month whose tax rate the prices hold, if they follow a later one
    options: dict[str, str] = field(default_factory=dict)  # as `contracts.terms.options.Held`


@dataclass(frozen=True, slots=True)
class Metered:
    """The kWh of some days by band, not yet rounded."""

    days: Period
    kwh: dict[str, Decimal]
    spot_yen: Decimal | None = None  # the sum over half hours of kWh × the area price
    by_spot: dict[int, Decimal] = field(default_factory=dict)  # kWh by area price, where each is priced alone


@dataclass(frozen=True, slots=True)
class StandbyUsage:
    """What is left in the Usage is regular supply."""

    max_kw: Decimal
    parts: tuple[Metered, ...] = ()  # by segment and month, with the bands "scheduled" and "unscheduled"
    runs_on: bool = False  # it counts as last month's use
    peak_days: Period | None = None  # those on which `max_kw` can lie


@dataclass(frozen=True, slots=True)
class Peak:
    """The largest half hour of a segment."""

    day: date  # the first on which `kw` was reached
    kw: int  # of regular supply
    metered_kw: int  # before standby supply is deducted


@dataclass(frozen=True, slots=True)
class Usage:
    """One part for the whole period, or from half hours one for each segment and calendar month."""

    parts: tuple[Metered, ...]
    max_kw: Decimal | None = None
    power_factor: Decimal | None = None
    backup_max_kw: Decimal | None = None
    standby: StandbyUsage | None = None
    corrected_by: Decimal | None = None  # percent, for metering at another voltage
    spot_made_up: bool = False
    # Where the period has several segments, and half hours that agree with the reading:
    peaks: tuple[Peak, ...] = ()  # one for each segment
    profile: tuple[Metered, ...] = ()  # how the reading's own totals, which stand, lie over the period
    imbalance_slots: int = 0  # half hours priced at the imbalance price, for want of an area price
    export_kwh: Decimal | None = None  # sent to the grid


@dataclass(frozen=True, slots=True)
class Facts:
    area: Area
    voltage: Voltage
    cycle: Period
    period: Period
    segments: tuple[Segment, ...]
    usage: Usage
    usual_day: int | None = None  # the supply point's usual reading day
    is_first: bool = False
    is_final: bool = False
    earlier_demands: tuple[int, ...] = ()  # oldest first
    reduced_kw: int | None = None  # agreed after equipment was reduced
    periods_since_reduction: int = 0  # billed under that agreement before this one
    suspended: tuple[Period, ...] = ()
    wrongly_suspended: tuple[Period, ...] = ()  # by a baseless stop, where the terms leave those days out
    paperless: bool = False
    relief_rate: Decimal | None = None
    rules: int = FIRST_RULES
    # These are given only where a component's condition asks for them.
    payment: str = "transfer"
    first_day: date | None = None  # the contract's
    bill_number: int = 1

    @property
    def usual_cycle(self) -> Period:
        """The cycle as it would be if neither of its readings had been moved."""
        return self.cycle if self.rules == FIRST_RULES else _unmoved(self.cycle, self.usual_day)

    @property
    def bill_month(self) -> Month:
        return _month_of(self.usual_cycle, self.voltage, self.usual_day)


def bill_month(cycle: Period, voltage: Voltage, usual_day: int | None) -> Month:
    """The bill month of a cycle. A reading that was moved keeps the month of its usual day."""
    return _month_of(_unmoved(cycle, usual_day), voltage, usual_day)


def _unmoved(cycle: Period, usual_day: int | None) -> Period:
    if usual_day is None or cycle.start.day == cycle.end.day == usual_day:
        return cycle
    schedule = Schedule(usual_day)
    return Period(schedule.usual_date_of(cycle.start), schedule.usual_date_of(cycle.end))


def _month_of(cycle: Period, voltage: Voltage, usual_day: int | None) -> Month:
    if voltage != Voltage.LOW and (usual_day or cycle.end.day) == 1:
        # The month of use. The middle of the cycle finds it even when a reading day has moved.
        return Month.of(cycle.start + timedelta(days=cycle.days // 2))
    return Month.of(cycle.end)
