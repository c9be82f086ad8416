"""Contracts that an earlier version left at odds with their facts."""

from collections.abc import Iterator
from datetime import date
from typing import Any

from django.contrib import admin
from django.db.models import Q
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from billing.models import Inheritance, Item
from contracts.figures import number, yen
from contracts.refusals import Refusal, check_transition
from office.admin.base import OfContractAdmin, open_filter
from office.forms.operation import Done, OperationForm
from workflows import upgrading

_ACTS = {
    "stop": _("A stop had no ground, or no warning in time."),
    "termination": _("A termination had no ground, or no notice in time."),
    "unlodged": _("A stop that was never lodged counts as days without supply."),
    "given_up": _("More was written off or assigned than was owed."),
    "ending": _("An earlier notice or report was lost when a later one was recorded."),
    "imported": _("The agreed last day that it was imported with was lost."),
}


def _changes(effects: upgrading.Effects) -> Iterator[str]:
    for name, (old, new) in effects.items():
        if name == "last_day":
            yield f"{gettext('Last day with supply')}: {old or '―'} → {new or '―'}"
        else:
            yield f"{Item.Kind(name).label}: {yen(old)} → {yen(new)}"


class _Decide(OperationForm):
    permission = "billing.add_item"


class Book(_Decide):
    title = _("Book the difference")
    explanation = _(
        "Issued invoices stay as they are. The difference goes on the next invoice, or on one of its own."
    )

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        check_transition(subject.book)

    def prepare(self) -> None:
        if not self.is_bound:
            try:
                self.warnings = list(_changes(upgrading.effects_of(self.subject, self.actor, self.today)))
            except Refusal as refusal:
                self.warnings = [str(refusal)]

    def perform(self) -> Done:
        self.call(upgrading.book_inheritance, "inheritance")
        return Done(gettext("The change was recorded."), self.subject.contract)


class Keep(_Decide):
    title = _("Leave it as it is")
    explanation = _("Nothing is charged or given back. It can still be booked later.")

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        check_transition(subject.keep)

    def perform(self) -> Done:
        self.call(upgrading.keep_inheritance, "inheritance")
        return Done(gettext("The change was recorded."))


@admin.register(Inheritance)
class InheritanceAdmin(OfContractAdmin):
    operations = {"book": Book, "keep": Keep}
    bulk = ["book", "keep"]
    list_display = ["found_on", "contract_link", "difference", "changes", "state"]
    list_filter = [open_filter(Q(state=Inheritance.State.OPEN))]
    fields = ["state", "contract", "found_on", "difference", "changes", "causes", "decided_on"]

    @admin.display(description=_("difference (yen)"), ordering="yen")
    def difference(self, row: Inheritance) -> str:
        return number(row.yen)

    @admin.display(description=_("what booking changes"))
    def changes(self, row: Inheritance) -> str:
        return "\n".join(_changes(row.effects)) or self.causes(row)

    @admin.display(description=_("cause"))
    def causes(self, row: Inheritance) -> str:
        found = [str(_ACTS[what]) for what in dict.fromkeys(name.partition("/")[0] for name in row.acts)]
        return "\n".join(found) or gettext(
            "A bill, a fee or interest was worked out by a rule that was wrong."
        )
