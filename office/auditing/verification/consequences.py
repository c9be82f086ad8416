"""Endings, stops, fees and interest against what the facts come to."""

from collections.abc import Iterator

from django.utils.translation import gettext as _

from billing.models import Item
from contracts.chunks import chunked
from contracts.clock import today_in_japan
from contracts.figures import number
from contracts.models import Contract
from notices.models import StaffTask
from workflows.consequences.disagreements import Disagreement, disagreements


def sentence_for(found: Disagreement) -> str:
    values: dict[str, object] = {"day": found.day, "recorded": found.recorded or "―", "due": found.due or "―"}
    if isinstance(found.recorded, int) and isinstance(found.due, int):
        charge = Item.Kind(found.name.partition("/")[0]).label
        values = {"charge": charge, "recorded": number(found.recorded), "due": number(found.due)}
        return _("“%(charge)s” is booked as %(recorded)s yen, and the facts come to %(due)s yen.") % values
    if found.about == "ending":
        return _("Its last day is %(recorded)s, and its endings come to %(due)s.") % values
    if found.about == "stop":
        return _("Supply was stopped on %(day)s for debts that were no ground by then.") % values
    return _("It was ended on %(day)s on a ground that was gone by then.") % values


def _consequences() -> Iterator[str]:
    """A last day that waits for staff, because another contract is in its way, is no breach."""
    contracts = Contract.objects.exclude(account__is_inherited=True).order_by("customer", "pk")
    tasks = StaffTask.objects.filter(kind=StaffTask.Kind.DAY_TAKEN, done_on=None)
    waiting = set(tasks.values_list("contract", flat=True))
    for ids in chunked(contracts.values_list("pk", flat=True).iterator()):
        for found in disagreements(ids, today_in_japan()):
            if not (found.about == "ending" and found.contract_id in waiting):
                values = {"contract": found.contract_id, "sentence": sentence_for(found)}
                yield _("Contract %(contract)d: %(sentence)s") % values


CHECKS = (_consequences,)
