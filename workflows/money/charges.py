"""Charges that staff assess, and taking one back."""

from datetime import date

from django.db import transaction
from django.db.models import Sum
from django.utils.translation import gettext as _

from audit.trail import Actor
from billing.allocation import cancel, check_stands
from billing.items import EXTRAS, new_item, post
from billing.leaving import owes_exit_costs, standing_exit
from billing.models import (
    Allocation,
    Item,
)
from billing.operations.second_person import check_second_person
from contracts.models import (
    Application,
    Contract,
)
from contracts.operations.locks import (
    locked_with_siblings,
)
from contracts.refusals import Refusal
from contracts.terms.money import AtCost, Theft
from notices.documents import money
from notices.outbox import issue, particulars
from notices.periods import COOLING_OFF_ARTICLE
from workflows.consequences.step import follow_facts_of
from workflows.money.payments import check_yen
from workflows.money.settlements import invoice_now

_CANCELLABLE = (*EXTRAS, Item.Kind.WRITE_OFF, Item.Kind.ASSIGNED)


def charge_rules(contract: Contract) -> dict[Item.Kind, AtCost]:
    """What the contract's terms let staff charge at cost, or pass on as a discount."""
    terms = contract.terms.rules
    settlement, compensation = terms.settlement, terms.collection.compensation_article
    rules = {
        Item.Kind.WORKS: settlement.works,
        Item.Kind.GRID_SETTLEMENT: settlement.grid_settlement,
        Item.Kind.DAMAGE: settlement.damage,
        Item.Kind.EXIT_COSTS: settlement.early_termination
        and AtCost(article=settlement.early_termination.article),
        Item.Kind.COMPENSATION: AtCost(article=compensation) if compensation else None,
    }
    if contract.state == Contract.State.CANCELLED:
        return {
            kind: rule.model_copy(update={"article": rule.cancelled_article, "in_advance": True})
            for kind, rule in rules.items()
            if rule and rule.cancelled_article
        }
    return {kind: rule for kind, rule in rules.items() if rule}


def check_chargeable(contract: Contract) -> None:
    is_cancelled = contract.state == Contract.State.CANCELLED
    if is_cancelled and not charge_rules(contract):
        raise Refusal(_("This contract was cancelled."))
    cooled_off = Application.objects.filter(contract=contract, state=Application.State.COOLED_OFF)
    if contract.free_of_charge or (is_cancelled and cooled_off.exists()):
        raise Refusal(_("After cooling-off nothing can be charged."), article=COOLING_OFF_ARTICLE)


@transaction.atomic
def pass_through(
    *,
    contract: Contract,
    kind: Item.Kind,
    yen: int,
    handling_fee: int = 0,
    after_disaster: bool = False,
    actor: Actor,
    today: date,
) -> None:
    """Charges the customer a cost that the terms pass on, such as works, or passes on a discount.

    `yen` is the cost with tax. Works that came to less than was collected are settled by a negative amount.
    """
    contract = locked_with_siblings(contract)
    check_chargeable(contract)
    rule = charge_rules(contract).get(kind)
    if rule is None:
        raise Refusal(_("These terms have no such charge."), field="kind")
    check_yen(abs(yen) if kind == Item.Kind.WORKS else yen)
    charged: int = contract.items.filter(kind=kind).aggregate(total=Sum("yen", default=0))["total"]
    if -yen > charged:
        raise Refusal(_("%(value)s is more than %(limit)s.") % {"value": -yen, "limit": charged}, field="yen")
    if after_disaster and rule.waived_after_disaster:
        raise Refusal(
            _("This is waived where a disaster or the like forced the change."),
            field="after_disaster",
            article=rule.article,
        )
    if handling_fee and not rule.handling_fee:
        raise Refusal(
            _("These terms add no handling fee to this."), field="handling_fee", article=rule.article
        )
    if kind == Item.Kind.EXIT_COSTS and not owes_exit_costs(contract, standing_exit(contract)):
        raise Refusal(
            _("These costs are due only with the early-termination fee."), field="kind", article=rule.article
        )
    items = [
        new_item(
            contract.pk, kind, -yen if kind == Item.Kind.COMPENSATION else yen, today, article=rule.article
        )
    ]
    if handling_fee:
        check_yen(handling_fee, "handling_fee")
        items.append(new_item(contract.pk, Item.Kind.HANDLING, handling_fee, today, article=rule.article))
    check_second_person(contract, kind, abs(yen) + handling_fee, actor, today)
    post(items, actor, today)
    if rule.in_advance and yen > 0:
        invoice_now([contract.pk], actor, today)
    follow_facts_of(contract, actor, today)


def theft_rule(contract: Contract) -> Theft:
    if contract.state == Contract.State.CANCELLED:
        raise Refusal(_("This contract was cancelled."))
    check_chargeable(contract)
    if (rule := contract.terms.rules.settlement.theft) is None:
        raise Refusal(_("These terms have no such charge."))
    return rule


@transaction.atomic
def charge_theft(
    *, contract: Contract, yen: int, assumed_months: int | None = None, actor: Actor, today: date
) -> int:
    """Charges the penalty for electricity that was used without being paid for, and returns it.

    `yen` is the amount evaded, or the grid company's claim where the terms pass that on. Where the period is
    unknown, it is one month's amount, and `assumed_months` is the retailer's finding.
    """
    contract = locked_with_siblings(contract)
    rule = theft_rule(contract)
    check_yen(yen)
    if assumed_months is not None and not 0 < assumed_months <= (limit := rule.unknown_period_months or 120):
        raise Refusal(
            _("An unknown period counts as 1 to %(months)d months.") % {"months": limit},
            field="assumed_months",
            article=rule.article,
        )
    evaded = yen * (assumed_months or 1)
    working = {"evaded": evaded, "factor": str(rule.factor)}
    item = new_item(
        contract.pk, Item.Kind.THEFT, int(evaded * rule.factor), today, article=rule.article, working=working
    )
    check_second_person(contract, item.kind, item.yen, actor, today)
    post([item], actor, today)
    follow_facts_of(contract, actor, today)
    return item.yen


@transaction.atomic
def issue_certificate(
    *, contract: Contract, first_day: date, last_day: date, actor: Actor, today: date
) -> int:
    """Issues a certificate of what was paid towards this contract in those days. Returns its fee."""
    contract = locked_with_siblings(contract)
    parts = Allocation.objects.filter(
        debt__contract=contract, credit__kind=Item.Kind.PAYMENT, credit__arose_on__range=(first_day, last_day)
    ).exclude(debt__kind__in=(Item.Kind.PAYMENT, Item.Kind.REFUND, Item.Kind.DEPOSIT))
    by_day = parts.order_by("credit__arose_on").values_list("credit__arose_on").annotate(total=Sum("yen"))
    paid = [(day, int(total)) for day, total in by_day if total]
    if not paid:
        raise Refusal(_("Nothing was paid in those days."), field="first_day")
    rule = contract.terms.rules.collection.certificate
    issue(
        [
            money.certificate(
                particulars(contract, today), paid, first_day, last_day, rule.article if rule else ""
            )
        ],
        actor,
        today,
    )
    if not (rule and rule.yen) or contract.free_of_charge:
        return 0
    post([new_item(contract.pk, Item.Kind.CERTIFICATE, rule.yen, today, article=rule.article)], actor, today)
    follow_facts_of(contract, actor, today)
    return rule.yen


def check_cancellable(item: Item) -> None:
    check_stands(item)
    if item.kind not in _CANCELLABLE or item.kind == Item.Kind.CORRECTION or "of" in item.working:
        raise Refusal(
            _("A bill is mended by revising its reading, and a payment or a refund on its own page.")
        )
    if item.is_split:
        raise Refusal(_("This is an instalment. Write it off instead."))


@transaction.atomic
def cancel_item(*, item: Item, actor: Actor, today: date) -> None:
    """Waives a charge, or takes back a write-off or an assignment."""
    contract = locked_with_siblings(item.contract)
    item = contract.items.get(pk=item.pk)
    check_cancellable(item)
    check_second_person(contract, item.kind, item.yen, actor, today)
    for part in contract.items.filter(kind=item.kind, working__of=item.pk, cancelled_by=None):
        cancel(part, actor, today)
    cancel(item, actor, today)
    follow_facts_of(contract, actor, today)
