"""Passing a default to another retailer."""

from datetime import date
from typing import Any

from django.utils.translation import gettext_lazy as _

from office.files import cells
from office.files.downloads import table_download
from office.forms.fields import CellField
from office.forms.operation import Done, OnceForm
from workflows.arrears.sharing import debts_to_share, share_default, shared_rows


class ShareDefault(OnceForm):
    title = _("Share the default with another retailer")
    is_dangerous = True
    explanation = _(
        "This gives a file of the name, the site and the unpaid debts, for you to pass on. "
        "It is recorded, and the customer is told."
    )
    permission = "contracts.add_termination"

    recipient = CellField(cells.text, _("retailer that was told"), max_length=100)
    licence_number = CellField(cells.folded, _("its registration number"))

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        debts_to_share(subject, today)

    def perform(self) -> Done:
        row = self.call(share_default, "contract")
        return Done("", download=table_download(f"default-{row.pk}", list(shared_rows(row)), xlsx=False))
