"""Money that staff move by hand needs a second person above the retailer's limit."""

from datetime import date

from django.db.models import Sum
from django.db.models.functions import Abs
from django.utils.translation import gettext as _

from audit.models import Channel
from audit.trail import Actor
from billing.figures import yen as yen_text
from contracts.models import Contract
from contracts.refusals import Refusal


class NeedsApproval(Refusal):
    def __init__(self, contract: Contract, yen: int) -> None:
        super().__init__(_("%(yen)s needs a second person's approval.") % {"yen": yen_text(yen)})
        self.contract, self.yen = contract, yen


def check_second_person(contract: Contract, kind: str, yen: int, actor: Actor, today: date) -> None:
    """The day's earlier items of that kind count too, so that a sum cannot be split to stay below."""
    if actor.channel != Channel.ADMIN or abs(yen) <= actor.approved_yen:
        return
    earlier = contract.items.filter(kind=kind, arose_on=today).aggregate(total=Sum(Abs("yen"), default=0))
    if abs(yen) + earlier["total"] > contract.customer.retailer.approval_above:
        raise NeedsApproval(contract, abs(yen))
