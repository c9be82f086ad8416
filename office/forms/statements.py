"""The fields with which staff or a customer choose a combined statement."""

from django import forms
from django.utils.translation import gettext as _

from contracts.models import Contract, Customer
from workflows.money.statements import live_contracts


def statement_fields(customer: Customer) -> dict[str, forms.Field]:
    contracts = {str(row.pk): row for row in live_contracts(customer)}
    days = [(day, _("On day %(day)d of each month") % {"day": day}) for day in range(1, 29)]
    return {
        "statement_day": forms.TypedChoiceField(
            label=_("day of the combined statement"),
            choices=[("", _("None: each site gets its own invoice")), *days, (31, _("At each month's end"))],
            coerce=int,
            empty_value=None,
            required=False,
            initial=customer.statement_day,
            help_text=_(
                "Best a few days after the last site's reading. A bill that is later joins the next."
            ),
        ),
        "like": forms.TypedChoiceField(
            label=_("how all sites are paid"),
            choices=[
                ("", _("As they are now")),
                *{_paying(row): (pk, _paying(row)) for pk, row in contracts.items()}.values(),
            ],
            coerce=contracts.get,
            empty_value=None,
            required=False,
        ),
    }


def _paying(contract: Contract) -> str:
    return f"{contract.get_payment_display()} {contract.paying_with or ''}".strip()
