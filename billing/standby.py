"""Recording the hours of standby supply. Bills that they touch are corrected."""

from datetime import date, datetime, timedelta
from decimal import Decimal

from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext as _

from audit.trail import Actor, delete_with_history, save_with_history
from billing.accounts import mark_for_recheck
from billing.models import BillingAccount, StandbyUse
from billing.rating.standby import Slot, Use
from billing.segments import quoted_prices
from contracts.models import Contract
from contracts.operations.locks import locked
from contracts.operations.supply import contract_event
from contracts.pricing import PriceBook, version_on
from contracts.refusals import Refusal, check_fields, check_not_future
from contracts.schedule import refusing_gaps
from contracts.terms.charges import Standby


def use_of(row: StandbyUse) -> Use:
    return Use(
        _slot(row.starts_at),
        _slot(row.ends_at),
        row.scheduled,
        row.baseline_kw or Decimal(0),
        row.cause,
        row.max_kw,
        row.kwh,
    )


def standby_rule(contract: Contract, day: date) -> Standby:
    terms, version = contract.terms.rules, version_on(list(contract.versions.all()), day)
    prices = quoted_prices(terms, version.plan, PriceBook().dated(contract, version), day)
    if not (terms.standby and prices and prices.standby_kw):
        raise Refusal(_("This contract has no standby supply."))
    return terms.standby


@transaction.atomic
def record_standby(*, use: StandbyUse, actor: Actor, today: date) -> None:
    """Records the hours in which a contract drew on its standby supply."""
    contract = locked(use.contract)
    check_fields(use)
    first, last = _slot(use.starts_at)[0], _slot(use.ends_at - timedelta(minutes=1))[0]
    rule = standby_rule(contract, first)
    for name in ("starts_at", "ends_at"):
        if getattr(use, name).timestamp() % 1800:
            raise Refusal(_("Give a whole or a half hour."), field=name)
    if use.ends_at <= use.starts_at or not (contract.supplies_on(first) and contract.supplies_on(last)):
        raise Refusal(_("It must end after it starts, on days with supply."), field="ends_at")
    check_not_future(first, today, "starts_at")
    for name in ("baseline_kw", "max_kw", "kwh"):
        if (value := getattr(use, name)) is not None and value < 0:
            raise Refusal(_("This cannot be negative: %(value)s.") % {"value": value}, field=name)
    if contract.standby_uses.filter(starts_at__lt=use.ends_at, ends_at__gt=use.starts_at).exists():
        raise Refusal(_("These hours overlap a use that is already recorded."), field="starts_at")
    _check_metering(use, rule, first, last)
    save_with_history(use, actor, today)
    _changed("standby.recorded", use, rule.article, actor, today)


@transaction.atomic
def remove_standby(*, use: StandbyUse, actor: Actor, today: date) -> None:
    """Removes a recorded use of standby supply."""
    if not locked(use.contract).standby_uses.filter(pk=use.pk).exists():
        raise Refusal(_("Someone else has just changed this. Look at it again."))
    _changed("standby.removed", use, "", actor, today)
    delete_with_history(use, actor, today)


def _check_metering(use: StandbyUse, rule: Standby, first: date, last: date) -> None:
    contract, own_meter = use.contract, use.kwh is not None
    with refusing_gaps("starts_at"):
        periods = [
            contract.supply_point.schedule.period_of(day, contract.claimed_from, contract.last_day)
            for day in (first, last)
        ]
    if rule.charges_article and not own_meter and use.baseline_kw is None:
        raise Refusal(_("This is blank, and it is needed."), field="baseline_kw", article=rule.article)
    if own_meter and (use.max_kw is None or periods[0] != periods[1] or not rule.charges_article):
        raise Refusal(
            _("A meter of its own needs terms that price it, its demand, and a record for each period."),
            field="kwh",
        )
    near = contract.standby_uses.filter(
        ends_at__date__gt=periods[0].start, starts_at__date__lt=periods[1].end
    )
    if near.filter(kwh__isnull=own_meter).exists():
        raise Refusal(
            _("In one period, standby is either on its own meter or on the shared one."), field="kwh"
        )


def _changed(code: str, use: StandbyUse, article: str, actor: Actor, today: date) -> None:
    mark_for_recheck(BillingAccount.objects.filter(pk=use.contract_id), _slot(use.starts_at)[0])
    contract_event(
        code, use.contract, actor, today, article, starts_at=use.starts_at, ends_at=use.ends_at
    ).save()


def _slot(moment: datetime) -> Slot:
    local = timezone.localtime(moment)
    return local.date(), local.hour * 2 + local.minute // 30
