"""A contract's terms and the last days that a notice allows, as functions of plain dates."""

from datetime import date, timedelta
from itertools import count

from django.utils.translation import gettext as _

from contracts.calendar import ONE_DAY, Month, Period, months_after, year_from
from contracts.refusals import Refusal
from contracts.terms.lifecycle import AnyDay, Cause, MonthEnd, MonthsNotice, Term
from contracts.terms.money import Deposit
from contracts.terms.schema import Terms


def first_term(rule: Term, first_day: date) -> Period:
    if rule.first == "to_31_march":
        return Period(first_day, date(first_day.year + (first_day.month > 3), 4, 1))
    return year_from(first_day)


def term_reaching(known: Period, day: date) -> Period:
    """`known`, or the renewal of it in which the day lies."""
    while known.end <= day:
        known = year_from(known.end)
    return known


def decline_by(rule: Term, term: Period) -> date:
    return months_after(term.last_day, -rule.decline_months)


def earliest_last_day(terms: Terms, *, first_day: date, received: date, not_before: date = date.min) -> date:
    """The first day from `not_before` on that a notice received on that day can name."""
    rule, start = terms.leaving, max(first_day, not_before)
    match rule:
        case AnyDay():
            return max(start, received if terms.end.legal_end_date == "last_day" else received - ONE_DAY)
        case MonthEnd():
            return max(start, Month.of(received).plus(rule.months).period.last_day)
        case MonthsNotice():
            # Searched, because short months and the end of the first year both make the rule jump.
            days = (max(start, received) + ONE_DAY * offset for offset in count())
            return next(day for day in days if received <= months_after(day, -_months(rule, first_day, day)))


def customers_last_day(
    terms: Terms, *, first_day: date, received: date, wanted: date | None, agreed: bool
) -> date:
    rule = terms.leaving
    earliest = earliest_last_day(terms, first_day=first_day, received=received, not_before=wanted or date.min)
    if wanted is None or isinstance(rule, AnyDay):
        return earliest
    if earliest != wanted and not (agreed and isinstance(rule, MonthEnd)):
        raise _too_soon(earliest, rule.article)
    return wanted


def reported_last_day(terms: Terms, *, first_day: date, received: date, reported: date) -> date:
    """The last day after a switch-out: the reported one, however late the report came.

    From the next day another retailer supplies the site, so no notice period can stand against it.
    """
    return reported


def switch_out_article(terms: Terms) -> str:
    rule = terms.leaving
    return (rule.switch_out_article if isinstance(rule, AnyDay) else None) or rule.article


def retailers_last_day(
    terms: Terms, *, first_day: date, received: date, wanted: date | None, agreed: bool
) -> date:
    """The last day that the retailer's own notice can name.

    `received` is the day the customer got the notice, and `agreed` is the customer's written consent.
    """
    rule = terms.leaving.retailer
    if rule is None:
        raise Refusal(
            _("These terms do not let the retailer leave by notice."), article=terms.leaving.article
        )
    if rule.needs_consent and not agreed:
        raise Refusal(_("This needs the customer's written consent."), field="agreed", article=rule.article)
    not_before = max(wanted or date.min, year_from(first_day).end if rule.after_first_year else date.min)
    earliest = earliest_last_day(terms, first_day=first_day, received=received, not_before=not_before)
    if wanted not in (None, earliest):
        raise _too_soon(earliest, rule.article)
    return earliest


def last_day_for_cause(
    terms: Terms, name: str, *, today: date, wanted: date | None, demanded: date | None
) -> tuple[Cause, date]:
    """The cause's rule, and the last day that a notice given today can name."""
    cause = next((rule for key, rule in terms.causes.items() if key == name), None)
    if cause is None:
        raise Refusal(
            _("These terms have no such ground for ending."), field="ground", article=terms.end.article
        )
    if cause.demand_days is not None:
        if demanded is None:
            raise Refusal(
                _("This ground needs a written demand first."), field="demanded_on", article=cause.article
            )
        if today < (unmet := demanded + timedelta(days=cause.demand_days + 1)):
            raise Refusal(
                _("The demand is still running. This ground can be used from %(day)s.") % {"day": unmet},
                field="demanded_on",
                article=cause.article,
            )
    earliest = today + timedelta(days=cause.notice_days)
    if name == "abandoned" and not (cause.notice_days or cause.needs_delivery):
        # The site was left before anyone knew, so the day on which that became evident may be past.
        return cause, wanted or (today if terms.end.legal_end_date == "last_day" else today - ONE_DAY)
    if wanted and wanted < earliest:
        raise _too_soon(earliest, cause.article)
    return cause, wanted or earliest


def check_cause_is_open(cause: Cause, first_day: date, last_day: date) -> None:
    """Refuses a last day inside the first year, for a ground that the terms give only after it."""
    if cause.after_first_year and last_day < (earliest := year_from(first_day).last_day):
        raise Refusal(
            _("This ground cannot end the contract inside its first year, which runs to %(day)s.")
            % {"day": earliest},
            field="last_day",
            article=cause.article,
        )


def _months(rule: MonthsNotice, first_day: date, last_day: date) -> int:
    if rule.first_year_months is not None and last_day in year_from(first_day):
        return rule.first_year_months
    return rule.months


def _too_soon(earliest: date, article: str) -> Refusal:
    reason = _("The notice is too short for that day. The earliest last day from it is %(day)s.")
    return Refusal(reason % {"day": earliest}, field="last_day", article=article)


def deposit_refund_by(rule: Deposit, last_day: date) -> date:
    return months_after(last_day, rule.refund_months) + timedelta(days=rule.refund_days)


def deposit_held_until(rule: Deposit, received: date) -> date | None:
    return months_after(received, 12 * rule.hold_years) - ONE_DAY if rule.hold_years else None
