"""What each customer owed at the end of a day, by how long it was overdue."""

from collections import Counter
from collections.abc import Iterator
from datetime import date
from itertools import groupby

from django.db.models import Exists, OuterRef, Q, QuerySet

from billing.items import sum_of
from billing.models import Allocation, Closing, Item
from contracts.calendar import Month

AGES = ("not_invoiced", "not_due", "days_1_30", "days_31_60", "days_61_90", "over_90", "credit")


def aged_receivables(today: date, retailer: str = "") -> Iterator[tuple[str, str, Counter[str]]]:
    """Each customer's number and name, with what was open on that day by its age.

    A day in a closed month is shown as the books stood when it was closed.
    """
    closing = Closing.objects.filter(month__gte=Month.of(today)).defer("figures").first()
    later = _not_yet_booked(today, closing).values("pk")
    uncounted = Q(debt__in=later) | Q(credit__in=later)
    undone = Allocation.objects.filter(
        uncounted | Q(pk__gt=closing.last_allocation) if closing else uncounted
    )
    items = Item.objects.filter(
        ~Q(open_yen=0) | Q(pk__in=undone.values("debt")) | Q(pk__in=undone.values("credit"))
    )
    items = items.filter(contract__customer__retailer__code=retailer) if retailer else items
    rows = (
        items.exclude(pk__in=later)
        .annotate(
            paid=sum_of(undone.filter(debt=OuterRef("pk")), "yen"),
            used=sum_of(undone.filter(credit=OuterRef("pk")), "yen"),
        )
        .order_by("contract__customer__number")
        .values_list(
            "contract__customer__number",
            "contract__customer__details__name",
            *("open_yen", "paid", "used", "waiting", "invoice__issued_on", "due_on", "former_dates"),
        )
    )
    for (number, name), own in groupby(rows.iterator(), key=lambda row: row[:2]):
        ages: Counter[str] = Counter()
        for _number, _name, open_yen, paid, used, waiting, issued_on, due_on, former in own:
            then = next((row[1] for row in former if str(today) < row[0]), due_on and str(due_on))
            late, yen = (today - (date.fromisoformat(then) if then else today)).days, open_yen + paid - used
            band = 0 if late <= 0 else min((late + 29) // 30, 4)
            is_waiting = waiting or (issued_on or today) > today
            ages["credit" if yen < 0 else "not_invoiced" if is_waiting else AGES[1 + band]] += yen
        if any(ages.values()):
            yield number, name, ages


def _not_yet_booked(day: date, closing: Closing | None) -> QuerySet[Item]:
    """A bill is booked when it is issued. An instalment is as old as the debt that it was split from."""
    later = Q(arose_on__gt=day) | Q(kind=Item.Kind.BILL, invoice__issued_on__gt=day)
    if closing:
        origin = {name: OuterRef(name) for name in ("contract", "kind", "arose_on")}
        is_part = Exists(Item.objects.filter(pk__lte=closing.last_item, is_split=True, **origin))
        later |= Q(pk__gt=closing.last_item) & ~Q(is_part, is_split=True)
    return Item.objects.filter(later).order_by()
