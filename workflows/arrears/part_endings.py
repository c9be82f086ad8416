"""Ending a part of a contract for a cause: some of its size, its backup or its standby supply."""

from dataclasses import replace
from datetime import date
from decimal import Decimal
from typing import Any

from django.db import transaction
from django.db.models import QuerySet
from django.utils.translation import gettext as _

from audit.prepared import fetch
from audit.trail import Actor, event, save_with_history
from billing.grounds import checked_ground, ground_of
from contracts.calendar import ONE_DAY
from contracts.models import Contract, ContractVersion, Ending, PartEnding, Stop
from contracts.operations.locks import locked, locked_with_siblings
from contracts.operations.supply import check_live
from contracts.refusals import Refusal
from contracts.terms.deadlines import check_cause_is_open, last_day_for_cause
from contracts.terms.lifecycle import Cause
from contracts.terms.prices import STANDBY_PRICES, Prices
from notices.documents import letters
from notices.documents.blocks import day_text
from notices.documents.part_ending import part_ending
from notices.documents.particulars import Particulars
from notices.models import Kind, StaffTask
from notices.outbox import drop_unsent, issue, particulars
from notices.periods import proven_day
from notices.staff_tasks import raise_tasks, task_for
from workflows.arrears.warnings import check_debts_known, demanded, doubt_about_debts
from workflows.consequences.warnings import ground_stands
from workflows.prices.agreed_prices import set_own_prices
from workflows.supply.changes import change_subscription


def part_causes(contract: Contract) -> dict[str, Cause]:
    """The grounds on which a part of this contract may be ended now."""
    check_live(contract)
    causes: dict[str, Cause] = {name: row for name, row in contract.terms.rules.causes.items() if row.in_part}
    if not causes:
        raise Refusal(_("Under these terms a contract ends only as a whole."))
    if standing := contract.part_endings.filter(state=PartEnding.State.GIVEN).first():
        raise Refusal(_("A notice of termination for %(day)s already stands.") % {"day": standing.named_day})
    return causes


@transaction.atomic
def end_part(
    *,
    contract: Contract,
    ground: str,
    size: Decimal | None = None,
    backup_kw: int | None = None,
    standby_kw: int | None = None,
    last_day: date | None = None,
    demanded_on: date | None = None,
    detail: str = "",
    actor: Actor,
    today: date,
) -> PartEnding:
    """Ends a part of a contract, on the same notice that ending the whole would need. It brings no uplift.

    `size`, `backup_kw` and `standby_kw` are what remains, and `last_day` is the last day of the part.
    """
    contract = locked_with_siblings(contract)
    rule, debts = part_causes(contract).get(ground), []
    if rule is None:
        raise Refusal(_("These terms have no such ground for ending."), field="ground")
    if ground == Ending.Ground.ARREARS:
        check_debts_known(contract, actor, today)
        debts = checked_ground(contract, rule.overdue, rule.article, today)
        if rule.demand_days is not None:
            debts, demanded_on = demanded(contract, debts, rule)
    _rule, day = last_day_for_cause(
        contract.terms.rules, ground, today=today, wanted=last_day, demanded=demanded_on
    )
    check_cause_is_open(rule, contract.claimed_from, day)
    if not contract.supplies_on(day) or day == contract.last_day:
        raise Refusal(_("The contract must supply on this day and the next."), field="last_day")
    row = PartEnding(
        contract=contract,
        ground=ground,
        article=rule.article,
        given_on=today,
        named_day=day,
        notice_days=rule.notice_days,
        debts=[debt.pk for debt in debts],
        size=size,
        backup_kw=backup_kw,
        standby_kw=standby_kw,
    )
    if not _ground_stands(row, today):
        raise Refusal(
            _("Supply is not stopped, or the cause is cured."), field="ground", article=rule.article
        )
    with transaction.atomic():  # a rehearsal, so that no notice promises what cannot be done
        _lower(row, day + ONE_DAY, actor, today)
        transaction.set_rollback(True)
    _record(row, actor, today)
    notice = part_ending(particulars(contract, day), row, detail, debts)
    issue([replace(notice, on_paper=rule.on_paper)], actor, today)
    if not (rule.notice_days or rule.needs_delivery):
        _take_effect(row, day, actor, today)
    return row


def standing_part_ending(contract: Contract) -> PartEnding:
    row = contract.part_endings.filter(state=PartEnding.State.GIVEN).first()
    if row is None:
        raise Refusal(_("No notice of termination stands."))
    return row


@transaction.atomic
def withdraw_part_ending(*, contract: Contract, actor: Actor, today: date) -> None:
    """Withdraws the standing notice that a part ends, and tells the customer."""
    _void(standing_part_ending(locked(contract)), actor, today)


def _due(today: date) -> QuerySet[PartEnding]:
    due = PartEnding.objects.filter(state=PartEnding.State.GIVEN, named_day__lte=today)
    return due.select_related("contract")


def enact_part_endings(*, actor: Actor, today: date) -> None:
    """Ends the parts whose notice has run from its delivery. One that cannot be ended goes to staff."""
    for row in fetch(_due, today):
        try:
            _enact(row, actor, today)
        except Refusal:
            raise_tasks([task_for(row.contract, StaffTask.Kind.NOT_ENDED, today, row.article, row.named_day)])


@transaction.atomic
def _enact(row: PartEnding, actor: Actor, today: date) -> None:
    contract = locked_with_siblings(row.contract)
    row = contract.part_endings.get(pk=row.pk)
    delivered = proven_day(Kind.PART_ENDING, row.pk)
    if row.state != PartEnding.State.GIVEN:
        return
    if not contract.supplies_on(today + ONE_DAY):
        _void(row, actor, today, tell=False)
    elif not _ground_stands(row, today):
        _void(row, actor, today)
    elif (
        delivered
        and row.day_if_delivered(delivered) <= today
        and not (row.debts and doubt_about_debts(contract))
    ):
        _take_effect(row, today, actor, today)


def _ground_stands(row: PartEnding, today: date) -> bool:
    contract = row.contract
    if row.ground == Ending.Ground.UNCURED_STOP:
        return any(
            ground_stands(stop, today)
            for stop in contract.stops.filter(state=Stop.State.STOPPED, baseless=False)
        )
    if row.ground == Ending.Ground.ARREARS:
        rule = contract.terms.rules.causes.get("arrears")
        return rule is not None and any(
            debt.pk in row.debts for debt in ground_of(contract, rule.overdue, today)
        )
    return True


def _take_effect(row: PartEnding, last_day: date, actor: Actor, today: date) -> None:
    row.take_effect(last_day + ONE_DAY)
    _lower(row, last_day + ONE_DAY, actor, today)
    _record(row, actor, today)


def _void(row: PartEnding, actor: Actor, today: date, *, tell: bool = True) -> None:
    row.void()
    _record(row, actor, today)
    drop_unsent(row.contract.notices.filter(kind=Kind.PART_ENDING, subject_id=row.pk))
    if tell:
        text = f"{day_text(row.named_day)}でのご契約の一部解約は行いません。"
        issue([letters.retraction(particulars(row.contract, today), row.article, text)], actor, today)


def _record(row: PartEnding, actor: Actor, today: date) -> None:
    save_with_history(row, actor, today)
    event(
        f"part_ending.{row.state}",
        row,
        actor=actor,
        today=today,
        contract_id=row.contract_id,
        article=row.article,
        ground=row.ground,
        start_date=row.start_date,
    ).save()


def _lower(row: PartEnding, start_date: date, actor: Actor, today: date) -> None:
    contract, facts = row.contract, particulars(row.contract, start_date)
    if row.size is None and row.backup_kw is None and row.standby_kw is None:
        raise Refusal(_("Give what remains of the size, the backup or the standby supply."), field="size")
    if row.backup_kw is not None or row.standby_kw is not None:
        set_own_prices(contract, _remaining_prices(row, facts), start_date, actor, today)
    if row.size is None:
        issue([letters.subscription_changed(particulars(contract, start_date), row.article)], actor, today)
        return
    version = particulars(contract, start_date).subscription
    assert isinstance(version, ContractVersion)
    latest = contract.invoices.bills().last()
    _check_lower(row.size, version.size or (latest and latest.as_corrected.contract_kw) or 0, "size")
    change_subscription(
        contract=contract,
        start_date=start_date,
        plan=version.plan,
        size=row.size if version.size else None,
        reduced_kw=None if version.size else int(row.size),
        price_sheet=version.price_sheet,
        actor=actor,
        today=today,
    )


def _remaining_prices(row: PartEnding, facts: Particulars) -> Prices:
    prices = facts.prices_on(facts.day)
    if prices is None:
        raise Refusal(_("The contract has no prices for its size on %(day)s.") % {"day": facts.day})
    if later := [entry.start_date for entry in facts.dated if entry.start_date > facts.day]:
        raise Refusal(_("A later change is already recorded, from %(day)s.") % {"day": later[-1]})
    left: dict[str, Any] = {}
    if row.backup_kw is not None:
        _check_lower(row.backup_kw, prices.backup_kw, "backup_kw")
        left |= {"backup_kw": row.backup_kw}
        left |= {} if row.backup_kw else {"backup": None, "backup_other_voltage": False}
    if row.standby_kw is not None:
        _check_lower(row.standby_kw, prices.standby_kw, "standby_kw")
        left |= {"standby_kw": row.standby_kw} | ({} if row.standby_kw else dict.fromkeys(STANDBY_PRICES))
    return prices.model_copy(update=left)


def _check_lower(remaining: Decimal | int, present: Decimal | int, field: str) -> None:
    if not 0 <= remaining < present:
        raise Refusal(
            _("What remains must be less than the present %(size)s.") % {"size": present}, field=field
        )
