"""Where billing takes over from an earlier system."""

from datetime import date

from django.db import transaction
from django.utils.translation import gettext as _

from audit.trail import Actor, delete_with_history
from billing.accounts import new_account
from billing.demand_history import replace_history
from contracts.calendar import ONE_DAY
from contracts.models import Contract
from contracts.operations.locks import locked
from contracts.operations.orders import check_demand_history
from contracts.operations.renewal import open_terms
from contracts.operations.supply import contract_event
from contracts.refusals import Refusal
from contracts.schedule import Schedule, refusing_gaps
from notices.deadlines import refresh_deadlines


def is_taken_over(contract: Contract) -> bool:
    """Whether a bill has been issued here."""
    return contract.invoices.bills().exists()


def check_not_taken_over(contract: Contract) -> date:
    if contract.first_day is None or contract.invoices.exists():
        raise Refusal(
            _("This can be changed only between fixing the first day and the first invoice."),
            field="billed_until",
        )
    return contract.first_day


@transaction.atomic
def correct_takeover(
    *,
    contract: Contract,
    billed_until: date | None,
    demand_history: tuple[int, ...],
    actor: Actor,
    today: date,
) -> None:
    """Corrects an imported contract's demand history, and the day until which the old system billed it.

    The first invoice settles that day for good. A new history has the bills issued here corrected.
    """
    contract = locked(contract)
    check_demand_history(demand_history)
    if not is_taken_over(contract) or (billed_until or contract.claimed_from - ONE_DAY) != (
        contract.account.billed_from - ONE_DAY
    ):
        _move_takeover(contract, billed_until, actor, today)
    replace_history(contract, demand_history, actor, today)
    contract_event(
        "contract.takeover_corrected",
        contract,
        actor,
        today,
        "",
        billed_until=billed_until,
        demand_history=demand_history,
    ).save()


def _move_takeover(contract: Contract, billed_until: date | None, actor: Actor, today: date) -> None:
    first_day = check_not_taken_over(contract)
    check_billed_until(billed_until, first_day, contract.last_day, contract.supply_point.schedule, today)
    billed_from = billed_until + ONE_DAY if billed_until else first_day
    new_account(contract, billed_from).save()
    # Years that the old system billed were renewed there too.
    if (term := contract.contract_terms.last()) and term.last_day < billed_from:
        for old in contract.contract_terms.all():
            delete_with_history(old, actor, today)
        open_terms([(contract, billed_from)], actor)
        refresh_deadlines([contract.pk], today)


def check_billed_until(
    day: date | None, first_day: date, last_day: date | None, schedule: Schedule, today: date
) -> None:
    if day in (None, first_day - ONE_DAY):
        return
    if not (day and first_day <= day < today and day <= (last_day or day)):
        raise Refusal(_("This must be a past day on which the contract supplied."), field="billed_until")
    with refusing_gaps("billed_until"):
        period = schedule.period_of(day, first_day, last_day)
    if period.last_day != day:
        raise Refusal(
            _(
                "This must be a period's last day, "
                "which is the day before a reading day: %(before)s or %(after)s."
            )
            % {"before": period.start - ONE_DAY, "after": period.last_day},
            field="billed_until",
        )
