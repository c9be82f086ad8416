"""How a contract ends, from every notice, report, opt-out and termination that stands."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from enum import Enum, auto


class Side(Enum):
    """Whose ending it is, which decides the fees."""

    LEAVING = auto()  # the customer's notice, or a switch
    DECLINING = auto()  # the customer's refusal to renew
    OPTING_OUT = auto()
    FREE = auto()  # an agreement, or the retailer's own wish or fault
    CAUSE = auto()  # the retailer's, for what the customer did


@dataclass(frozen=True, kw_only=True)
class Fact:
    id: int
    side: Side
    received_on: date
    last_day: date
    is_report: bool = False  # the grid organiser's
    postpones: bool = False  # disconnection had to wait until then
    is_baseless: bool = False  # it took effect, and should not have


@dataclass(frozen=True, kw_only=True)
class Outcome:
    last_day: date | None = None
    ground: Fact | None = None  # whose ground holds
    day_from: Fact | None = None  # whose day holds
    notice_on: date | None = None
    is_switching: bool = False
    disputed_days: tuple[date, ...] = ()  # of reports that contradict each other

    @property
    def asks_to_end_supply(self) -> bool:
        """Whether the grid company must be asked to end supply. A site that is switching keeps its power."""
        return bool(self.day_from and not self.day_from.is_baseless and not self.is_switching)

    @property
    def may_bear_fees(self) -> bool:
        return bool(self.ground and not self.ground.is_baseless and not self.disputed_days)


def conclude(facts: Iterable[Fact]) -> Outcome:
    """Works out the last day, its ground and the day of notice. The order of the facts does not matter.

    The reported day holds, or else the earliest. Reports of different days count for nothing.
    """
    facts = sorted(facts, key=lambda fact: (fact.last_day, fact.received_on, fact.side.value, fact.id))
    reports = [fact for fact in facts if fact.is_report]
    days = tuple(sorted({fact.last_day for fact in reports}))
    disputed = days if len(days) > 1 else ()
    standing = [fact for fact in facts if not fact.postpones and not (disputed and fact.is_report)]
    if not standing:
        return Outcome(is_switching=bool(reports), disputed_days=disputed)
    waits = [fact for fact in facts if fact.postpones and fact.last_day > standing[0].last_day]
    day_from = reports[0] if len(days) == 1 else waits[-1] if waits else standing[0]
    ground = _ground(standing, day_from.last_day)
    notices = [fact.received_on for fact in standing if fact.side == Side.LEAVING == ground.side]
    return Outcome(
        last_day=day_from.last_day,
        ground=ground,
        day_from=day_from,
        notice_on=min(notices, default=ground.received_on),
        is_switching=bool(reports),
        disputed_days=disputed,
    )


def overtakes(other: Fact, cause: Fact) -> bool:
    """Whether the site leaves on the other ending before one for a cause can take effect."""
    if other.last_day == cause.last_day:
        return other.received_on < cause.last_day
    return other.last_day < cause.last_day


def _ground(standing: list[Fact], last_day: date) -> Fact:
    reached = [fact for fact in standing if fact.last_day <= last_day]
    sound = [fact for fact in reached if not fact.is_baseless]
    # Whoever opts out must find another retailer, and may do so before the new prices start.
    opt_outs = [fact for fact in standing if fact.side == Side.OPTING_OUT]
    free = [fact for fact in opt_outs if fact in reached or fact.received_on <= last_day]
    free += [fact for fact in sound if fact.side == Side.FREE]
    own = [fact for fact in sound if fact.side in (Side.LEAVING, Side.DECLINING)]
    causes = [
        fact for fact in sound if fact.side == Side.CAUSE and not any(overtakes(each, fact) for each in own)
    ]
    # Whoever looked for another retailer only once a baseless termination had cut them off owes nothing.
    causes += [
        fact
        for fact in reached
        if fact.is_baseless and all(each.received_on >= fact.last_day <= each.last_day for each in own)
    ]
    return [*free, *causes, *(fact for fact in own if fact.is_report), *own, *reached][0]
