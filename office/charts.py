"""Bars of two series side by side, for templates/chart.html."""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple

from contracts.figures import number
from contracts.rounding import plain

Value = Decimal | int | None
_WIDTH, _HEIGHT, _LEFT, _TOP = 420, 170, 52, 10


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
