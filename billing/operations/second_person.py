"""Money that staff move by hand needs a second person above the retailer's limit."""

from collections.abc import Sequence
from datetime import date

from django.db.models import Sum
from django.db.models.functions import Abs
from django.utils.translation import gettext as _

from audit.models import Channel
from audit.trail import Actor
from billing.models import Item
from contracts.models import Contract
from contracts.refusals import Refusal


class NeedsApproval(Refusal):
    def __init__(self, contract: Contract, yen: int) -> None:
        super().__init__(_("This needs a second person's approval."))
        self.contract, self.yen = contract, yen


def check_second_person(contract: Contract, kind: str, yen: int, actor: Actor, today: date) -> None:
    """Asks for a second person's approval of a sum in the admin that is above the retailer's limit.

    The day's earlier items of that kind count too, so that a sum cannot be split to stay below.
    """
    if actor.channel != Channel.ADMIN or abs(yen) <= (actor.approved_yen or 0):
        return
    if abs(yen) + _of_the_day(contract, kind, today) > contract.customer.retailer.approval_above:
        raise NeedsApproval(contract, abs(yen))


def check_corrections(items: Sequence[Item], actor: Actor, today: date) -> None:
    """Asks for a second person's approval of corrections in the admin that are above the limit.

    They are already posted, in a transaction that the refusal undoes.
    """
    if (
        items
        and actor.channel == Channel.ADMIN
        and (yen := sum(abs(item.yen) for item in items)) > (actor.approved_yen or 0)
    ):
        contract = items[0].contract
        if _of_the_day(contract, Item.Kind.CORRECTION, today) > contract.customer.retailer.approval_above:
            raise NeedsApproval(contract, yen)


def check_prices_approved(contract: Contract, actor: Actor) -> None:
    """Asks for a second person's approval of prices that are replaced in the admin."""
    if actor.channel == Channel.ADMIN and actor.approved_yen is None:
        raise NeedsApproval(contract, 0)


def _of_the_day(contract: Contract, kind: str, today: date) -> int:
    return int(
        contract.items.filter(kind=kind, arose_on=today).aggregate(yen=Sum(Abs("yen"), default=0))["yen"]
    )
