"""One live contract on a supply point on any day. The database enforces it too; this gives the reason."""

from collections.abc import Iterable
from datetime import date

from django.utils.translation import gettext as _

from contracts.models import Contract
from contracts.refusals import Refusal
from contracts.terms.schema import Terms


def check_point_is_free(
    terms: Terms, first_day: date, last_day: date | None, others: Iterable[Contract]
) -> None:
    for other in others:
        if other.state == Contract.State.CANCELLED:
            continue
        if other.claimed_from <= (last_day or date.max) and first_day <= (other.last_day or date.max):
            raise Refusal(
                _("This supply point already has a live contract (customer %(customer)s, from %(day)s).")
                % {"customer": other.customer.number, "day": other.claimed_from},
                field="supply_point",
                article=terms.application.one_contract_article or "",
            )


def check_claim(contract: Contract, until: date | None = None) -> None:
    """Refuses a contract whose days clash with another's on its supply point.

    The caller holds the supply point's lock.
    """
    others = Contract.objects.filter(supply_point=contract.supply_point_id).exclude(pk=contract.pk)
    check_point_is_free(contract.terms.rules, contract.claimed_from, until or contract.last_day, others)
