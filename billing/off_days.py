"""The off days of a site's own area, where the terms follow the incumbent utility's."""

from datetime import date
from functools import cached_property

from billing.models import OffDays
from contracts.calendar import Month
from contracts.grid import Area
from contracts.terms.schema import Terms


class OffDayLists:
    """Every area's, read once when first needed."""

    def applied(self, terms: Terms, area: Area, day: date) -> Terms:
        """The terms with the area's off days, for a period that begins on that day."""
        rule = terms.time_of_use
        if not (rule and rule.incumbent_article):
            return terms
        lists = [row.days for row in self._rows if row.area == area and row.first_month <= Month.of(day)]
        if not lists:
            return terms
        local = rule.model_copy(update={"off_days": tuple(lists[-1].split())})
        return terms.model_copy(update={"time_of_use": local})

    @cached_property
    def _rows(self) -> list[OffDays]:
        return list(OffDays.objects.order_by("first_month"))
