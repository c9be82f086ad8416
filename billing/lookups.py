"""Answers rating's questions about published figures from the database."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from django.db.models import QuerySet

from billing import models, slots
from billing.models.indices import Index
from billing.rating.facts import Missing
from billing.rating.indices import IndexKey, Values, fiscal_year_of
from contracts.calendar import Month, Period

WINDOW_MONTHS = 3


class StoredIndices:
    """One retailer's view. Each answer is kept, so make a new one for each chunk."""

    def __init__(self, retailer_id: int) -> None:
        self._retailer_id = retailer_id
        self._answers: dict[IndexKey, Values | Missing] = {}

    def __call__(self, key: IndexKey) -> Values:
        if key not in self._answers:
            self._answers[key] = spot_window(key) if key.kind in ("spot", "spot_days") else self._stored(key)
        answer = self._answers[key]
        if isinstance(answer, Missing):
            raise answer.with_traceback(None)
        return answer

    def _stored(self, key: IndexKey) -> Values | Missing:
        if row := self._rows(key).first():
            return {name: getattr(row, name) for name in row.VALUES}
        named = {"name": key.name} if key.name else {}
        return {} if key.kind == "subsidy" else Missing(key.kind, month=key.month, scope=key.scope, **named)

    def _rows(self, key: IndexKey) -> QuerySet[Index]:
        match key.kind:
            case "surcharge":
                return models.SurchargeUnit.objects.filter(fiscal_year=fiscal_year_of(key.month))
            case "subsidy":
                return models.SubsidyUnit.objects.filter(bill_month=key.month)
            case "fuel":
                return models.FuelPrices.objects.filter(window=key.month)
            case "island":
                return models.IslandUnit.objects.filter(window=key.month, area=key.scope)
            case "procurement":
                return models.ProcurementCost.objects.filter(window=key.month, retailer=self._retailer_id)
            case "published":
                return models.PublishedUnit.objects.filter(bill_month=key.month, sheet=int(key.scope))
            case "series":
                values = models.SeriesValue.objects.filter(retailer=self._retailer_id, bill_month=key.month)
                return values.filter(name=key.name, area__in=(key.scope, "")).order_by("-area")
            case "capacity":
                own = models.CapacityUnit.objects.filter(retailer=self._retailer_id)
                return own.filter(first_bill_month__lte=key.month).order_by("-first_bill_month")
        raise KeyError(key.kind)


def spot_window(key: IndexKey) -> Values | Missing:
    """The total and the count of an area's prices in a window, or which day lacks one."""
    days = key.days or Period(key.month.day(1), key.month.plus(WINDOW_MONTHS).day(1))
    wanted = key.slots or range(key.from_hour * 2, key.to_hour * 2)
    rows = {
        row.month: row for row in models.SpotMonth.objects.filter(area=key.scope, month__in=days.months())
    }
    prices: list[int] = []
    for month, own in zip(days.months(), days.by_month(), strict=True):
        values = rows[month].slot_values() if month in rows else slots.blank_month(month)
        for day in own:
            of_day = [values[slots.position(day) + slot] for slot in wanted]
            if slots.BLANK in of_day:
                if key.days:
                    return Missing("spot_day", scope=key.scope, day=day)
                return Missing("spot", month=key.month, scope=key.scope, day=day)
            prices += of_day
    made_up = {"made_up": Decimal(1)} if any(row.made_up for row in rows.values()) else {}
    return {"total": Decimal(sum(prices)).scaleb(-2), "count": Decimal(len(prices)), **made_up}


class SpotPrices:
    """Half-hour area prices in 0.01 yen. Each month is read once, so make a new one for each chunk."""

    def __init__(self) -> None:
        self._months: dict[tuple[str, Month], tuple[list[int], bool]] = {}
        self._filled: dict[tuple[str, Month], list[int]] = {}

    def of(
        self, area: str, days: Period, *, or_imbalance: bool = False
    ) -> tuple[dict[date, list[int]], bool]:
        """The area's half-hourly prices for each of those days, and whether any is made up.

        With `or_imbalance`, the imbalance price stands in where JEPX published none.
        """
        prices, made_up = {}, False
        for day in days:
            month = Month.of(day)
            if (area, month) not in self._months:
                row = models.SpotMonth.objects.filter(area=area, month=month).first()
                self._months[area, month] = (
                    (row.slot_values(), row.made_up) if row else (slots.blank_month(month), False)
                )
            values, invented = self._months[area, month]
            if or_imbalance and slots.BLANK in slots.of_day(values, day):
                if (area, month) not in self._filled:
                    self._filled[area, month] = _with_imbalance(values, area, month)
                values = self._filled[area, month]
            prices[day], made_up = slots.of_day(values, day), made_up or invented
            if slots.BLANK in prices[day]:
                raise Missing("spot_day", scope=area, day=day)
        return prices, made_up

    def imbalance_slots(self, area: str, spans: Sequence[Period]) -> int:
        """How many half hours of those days `of` has priced at the imbalance price."""
        return sum(
            slots.of_day(self._months[area, Month.of(day)][0], day).count(slots.BLANK)
            for days in spans
            for day in days
            if (area, Month.of(day)) in self._filled
        )


def _with_imbalance(prices: list[int], area: str, month: Month) -> list[int]:
    """Fills the blanks as far as JEPX's results reach. Those beyond are only not imported yet."""
    row = models.ImbalanceMonth.objects.filter(area=area, month=month).first()
    if row is None:
        return prices
    results = [each.slot_values() for each in models.SpotMonth.objects.filter(month=month)]
    reach = max((at for each in results for at, price in enumerate(each) if price != slots.BLANK), default=-1)
    if results and models.SpotMonth.objects.filter(month=month.plus(1)).exists():
        reach = len(prices)
    return [
        imbalance if price == slots.BLANK and at <= reach else price
        for at, (price, imbalance) in enumerate(zip(prices, row.slot_values(), strict=True))
    ]
