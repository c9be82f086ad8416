"""Publishing an adjustment's units ahead of the bills that they price."""

import zlib
from collections.abc import Iterator
from datetime import date
from typing import Any, NamedTuple

from django.db import transaction
from django.db.models import Exists, OuterRef, QuerySet

from audit.prepared import fetch
from audit.trail import Actor, event
from billing.lookups import WINDOW_MONTHS, spot_window
from billing.models import PostedAdjustment, SpotMonth
from billing.rating.adjustments import spot_band_unit
from billing.rating.facts import Missing
from billing.rating.indices import IndexKey
from contracts.calendar import Month, months_after
from contracts.grid import AREA_BY_PREFIX, Area
from contracts.models import Contract, Offering, TermsEdition
from contracts.rounding import SEN, half_up
from contracts.terms.adjustments import SpotBand


class Posting(NamedTuple):
    """The units of one adjustment for one span of bill months."""

    edition: TermsEdition
    position: int
    rule: SpotBand
    first_month: Month

    @property
    def last_month(self) -> Month:
        return self.first_month.plus(self.rule.months_in_force - 1)

    @property
    def window(self) -> list[Month]:
        return [self.rule.window_for(self.first_month).plus(offset) for offset in range(WINDOW_MONTHS)]

    @property
    def publish_by(self) -> date:
        return months_after(self.first_month.day(1), -(self.rule.publish.months if self.rule.publish else 0))

    def posted(self) -> dict[str, PostedAdjustment]:
        """The row that stands for each area."""
        rows = fetch(
            lambda terms, position, month: PostedAdjustment.objects.filter(
                terms=terms, position=position, first_month=month
            ),
            self.edition.pk,
            self.position,
            str(self.first_month),
        )
        return {row.area: row for row in rows}


def _terms_in_use(*, retailer_id: int | None) -> QuerySet[TermsEdition]:
    contracts = Contract.objects.filter(terms=OuterRef("pk"))
    offerings = Offering.objects.filter(terms=OuterRef("slug"))
    if retailer_id:
        contracts = contracts.filter(customer__retailer=retailer_id)
        offerings = offerings.filter(retailer=retailer_id)
    return TermsEdition.objects.filter(Exists(contracts) | Exists(offerings))


def postings(today: date, *, back: int = 0, retailer_id: int | None = None) -> Iterator[Posting]:
    """The next span, the present one and `back` earlier ones, for terms that are in use or on offer."""
    for edition in fetch(_terms_in_use, retailer_id=retailer_id):
        for position, rule in enumerate(edition.rules.adjustments):
            if isinstance(rule, SpotBand) and rule.publish:
                present = rule.first_month_of(rule.window_for(Month.of(today)))
                for step in range(1, -back - 1, -1):
                    posting = Posting(edition, position, rule, present.plus(step * rule.months_in_force))
                    if posting.last_month >= Month.of(rule.from_reading or date(2000, 1, 1)):
                        yield posting


def publish_adjustments(*, actor: Actor, today: date) -> None:
    """Publishes each unit whose window has ended and has all its prices, and again if those are revised."""
    for posting in postings(today):
        if posting.window[-1] < Month.of(today) and _unposted(posting):
            _publish(posting, actor, today)


def lacking_areas(today: date) -> Iterator[tuple[Posting, list[Area]]]:
    """Units whose day of publication is near or past, and the supplied areas that still lack one."""
    live = Contract.objects.filter(state__in=(Contract.State.ACCEPTED, *Contract.BEGUN))
    for posting in postings(today):
        if (posting.publish_by - today).days <= posting.edition.rules.reminders.staff:
            own, posted = live.filter(terms=posting.edition), posting.posted()
            areas = [
                area
                for prefix, area in AREA_BY_PREFIX.items()
                if area in posting.rule.bands
                and area not in posted
                and own.filter(supply_point__number__startswith=prefix).exists()
            ]
            if areas:
                yield posting, areas


def _packed_prices(*, areas: tuple[Area, ...], months: tuple[Month, ...]) -> QuerySet[SpotMonth, Any]:
    rows = SpotMonth.objects.filter(area__in=areas, month__in=months).order_by("month")
    return rows.values_list("area", "packed")


def _unposted(posting: Posting) -> dict[str, int]:
    """The checksum of each area's prices, where no unit was published from them."""
    checksums: dict[str, int] = {}
    for area, packed in fetch(_packed_prices, areas=tuple(posting.rule.bands), months=tuple(posting.window)):
        checksums[area] = zlib.crc32(packed, checksums.get(area, 0))
    posted = {area: row.checksum for area, row in posting.posted().items()} if checksums else {}
    return {area: checksum for area, checksum in checksums.items() if posted.get(area) != checksum}


@transaction.atomic
def _publish(posting: Posting, actor: Actor, today: date) -> None:
    edition, rule = posting.edition, posting.rule
    assert rule.publish
    TermsEdition.objects.select_for_update(no_key=True).get(pk=edition.pk)
    percent = edition.rules.tax.percent_for(posting.first_month)
    for area, checksum in _unposted(posting).items():
        prices = spot_window(IndexKey("spot", posting.window[0], area))
        if isinstance(prices, Missing):
            continue
        mean = half_up(prices["total"], SEN, over=int(prices["count"]))
        row = PostedAdjustment.objects.create(
            terms=edition,
            position=posting.position,
            first_month=posting.first_month,
            area=area,
            mean=mean,
            unit=spot_band_unit(mean, rule.bands[Area(area)], percent),
            posted_on=today,
            checksum=checksum,
        )
        figures = {"area": area, "first_month": row.first_month, "unit": row.unit}
        event(
            "adjustment.posted", row, actor=actor, today=today, article=rule.publish.article, **figures
        ).save()
