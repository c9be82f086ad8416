"""A due date or daytime hours that one contract has agreed in place of its terms'."""

from datetime import date

from django.db import transaction
from django.utils.translation import gettext as _

from audit.trail import Actor, save_with_history
from billing.accounts import mark_for_recheck
from billing.models import BillingAccount
from contracts.models import Contract, OwnConditions
from contracts.operations.locks import locked_with_siblings
from contracts.operations.supply import check_live, contract_event
from contracts.refusals import Refusal
from notices.documents import letters
from notices.outbox import issue, particulars
from workflows.consequences.step import follow_facts_of


def own_articles(contract: Contract) -> tuple[str | None, str | None]:
    """The articles that let the contract agree its due date and its daytime hours. Refused without either."""
    check_live(contract)
    terms = contract.terms.rules
    articles = terms.due.own_article, terms.time_of_use.own_article if terms.time_of_use else None
    if not any(articles):
        raise Refusal(_("These terms leave no such condition to the contract."), article=terms.due.article)
    return articles


@transaction.atomic
def agree_conditions(
    *,
    contract: Contract,
    start_date: date,
    due_days: int | None = None,
    due_day: int | None = None,
    from_hour: int | None = None,
    to_hour: int | None = None,
    actor: Actor,
    today: date,
) -> None:
    """Records the contract's own conditions from a day on, and confirms them in writing.

    The due date holds for invoices issued from then, and the hours for periods that begin from then.
    """
    contract = locked_with_siblings(contract)
    for_due, for_hours = own_articles(contract)
    given = {"due_days": due_days, "due_day": due_day, "from_hour": from_hour, "to_hour": to_hour}
    for name, article, low, high in (
        ("due_days", for_due, 1, 180),
        ("due_day", for_due, 1, 31),
        ("from_hour", for_hours, 0, 23),
        ("to_hour", for_hours, 1, 24),
    ):
        if (value := given[name]) is not None and article is None:
            raise Refusal(_("These terms leave no such condition to the contract."), field=name)
        if value is not None and not low <= value <= high:
            raise Refusal(
                _("This must be from %(low)d to %(high)d.") % {"low": low, "high": high}, field=name
            )
    if due_days and due_day:
        raise Refusal(_("Give the days to pay or the day of the month, and not both."), field="due_day")
    if (from_hour, to_hour) != (None, None) and (from_hour is None or from_hour >= (to_hour or 0)):
        raise Refusal(_("Give both hours, the earlier first."), field="to_hour")
    row = contract.own_conditions.filter(start_date=start_date).first()
    row = row or OwnConditions(contract=contract, start_date=start_date)
    for name, value in given.items():
        setattr(row, name, value)
    save_with_history(row, actor, today)
    mark_for_recheck(BillingAccount.objects.filter(pk=contract.pk), start_date)
    article = (for_hours if from_hour is not None else for_due) or for_hours or ""
    contract_event(
        "contract.conditions_agreed", contract, actor, today, article, start_date=start_date, **given
    ).save()
    issue([letters.conditions_agreed(particulars(contract, start_date), article)], actor, today)
    follow_facts_of(contract, actor, today)
