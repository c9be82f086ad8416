from collections.abc import Sequence
from datetime import date

from django.db import models
from django.utils.translation import gettext_lazy as _

from audit.history import HistoricalRecords
from contracts.models.contract import Contract
from contracts.terms.charges import Due
from contracts.terms.schema import Terms


class OwnConditions(models.Model):
    """What one contract has agreed in place of its terms, from a day on. A blank one follows the terms."""

    contract = models.ForeignKey(Contract, models.PROTECT, related_name="own_conditions")
    start_date = models.DateField(_("start date"))
    due_days = models.PositiveSmallIntegerField(_("days to pay"), null=True, blank=True)
    due_day = models.PositiveSmallIntegerField(
        _("or due on this day of the next month"), null=True, blank=True
    )
    from_hour = models.PositiveSmallIntegerField(_("daytime from (hour)"), null=True, blank=True)
    to_hour = models.PositiveSmallIntegerField(_("daytime until (hour)"), null=True, blank=True)
    history = HistoricalRecords()

    class Meta:
        verbose_name = _("conditions of its own")
        verbose_name_plural = _("conditions of its own")
        ordering = ["start_date"]
        constraints = [models.UniqueConstraint(fields=["contract", "start_date"], name="one_set_per_day")]

    def __str__(self) -> str:
        return str(self.start_date)


def due_rule(terms: Terms, contract: Contract, day: date) -> Due:
    """The rule for an invoice of this contract that is issued on that day."""
    own = _on(contract.related("own_conditions"), day) if terms.due.own_article else None
    if own is None or (own.due_days is None and own.due_day is None):
        return terms.due
    days = terms.due.days if own.due_days is None else own.due_days
    return terms.due.model_copy(update={"days": days, "next_month_day": own.due_day, "debit_day": None})


def with_own_hours(terms: Terms, contract: Contract, day: date) -> Terms:
    """The terms with the contract's own daytime hours, for a period that begins on that day."""
    rule = terms.time_of_use
    own = _on(contract.related("own_conditions"), day) if rule and rule.own_article else None
    if rule is None or own is None or own.from_hour is None:
        return terms
    hours = {"from_hour": own.from_hour, "to_hour": own.to_hour}
    bands = tuple(band.model_copy(update=hours) if band.own_hours else band for band in rule.bands)
    return terms.model_copy(update={"time_of_use": rule.model_copy(update={"bands": bands})})


def _on(rows: Sequence[OwnConditions], day: date) -> OwnConditions | None:
    return next((row for row in reversed(rows) if row.start_date <= day), None)
