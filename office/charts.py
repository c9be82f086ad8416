"""Bars of two series side by side, for templates/chart.html."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple

from django.utils.formats import date_format
from django.utils.translation import gettext as _

from contracts.calendar import Month
from contracts.figures import number
from contracts.rounding import plain

Value = Decimal | int | None
_WIDTH, _HEIGHT, _LEFT, _TOP, _CHARACTER = 420, 170, 52, 10, 9


class Point(NamedTuple):
    label: str
    now: Value
    before: Value
    url: str = ""

    @property
    def texts(self) -> list[str]:
        return ["―" if value is None else number(value) for value in (self.now, self.before)]


@dataclass(frozen=True)
class Chart:
    title: str
    names: tuple[str, str]  # of the two series
    points: list[Point]

    @property
    def top(self) -> Decimal:
        """The next round number above the tallest bar."""
        tallest = max(
            Decimal(value or 0)
            for point in self.points
            for value in (point.now, point.before, Decimal("0.1"))
        )
        step = Decimal(10) ** tallest.adjusted()
        return next(step * factor for factor in (2, 4, 6, 8, 10) if step * factor >= tallest)

    def grid(self) -> list[tuple[int, str]]:
        return [(_TOP + _HEIGHT * line // 2, number(plain(self.top * (2 - line) / 2))) for line in range(3)]

    @property
    def view_box(self) -> str:
        """It grows to the left for a long figure on the axis."""
        more = max(0, max(len(label) for _y, label in self.grid()) * _CHARACTER + 6 - _LEFT)
        return f"{-more} 0 {480 + more} 204"

    def bars(self) -> Iterator[dict[str, Any]]:
        top, step, every = self.top, _WIDTH / len(self.points), 1 + (len(self.points) - 1) // 12
        for position, point in enumerate(self.points):
            left = _LEFT + position * step
            shapes = [
                {
                    "series": series,
                    "x": f"{left + step * offset:.1f}",
                    "y": _TOP + _HEIGHT - height,
                    "height": height,
                }
                for series, offset, value in (("before", 0.1, point.before), ("now", 0.5, point.now))
                if (height := round((value or 0) * _HEIGHT / top)) > 0
            ]
            label = point.label if position % (every if every < 4 else 6) == 0 else ""
            yield {
                "shapes": shapes,
                "width": f"{step * 0.4:.1f}",
                "middle": f"{left + step / 2:.1f}",
                "label": label,
            }


def use_by_month(kwh: Mapping[Month, int]) -> Chart | None:
    if not kwh:
        return None
    points = [
        Point(date_format(month.day(1), "M"), kwh.get(month), kwh.get(month.plus(-12)))
        for month in map(max(kwh).plus, range(-11, 1))
    ]
    return Chart(_("By month (kWh)"), (_("The latest twelve months"), _("A year before")), points)
