"""What is checked before a stop or a termination: the debts, and a second person's review."""

from datetime import date

from django.db import transaction
from django.utils.translation import gettext as _

from audit.trail import Actor
from billing.collecting import UNTRIED, has_unknown_charge
from billing.models import BankOrder, CardReversal, Debit, Dispute, Item
from billing.operations.matching import unmatched_that_may_be_theirs
from contracts.models import Contract, Stop, Termination
from contracts.operations.locks import locked_with_siblings
from contracts.refusals import Refusal
from contracts.terms.lifecycle import Cause
from notices.models import Kind, StaffTask
from workflows.arrears.pleas import unsettled_pleas
from workflows.consequences.corrections import is_being_corrected
from workflows.consequences.step import follow_facts_of
from workflows.consequences.warnings import record_warning, standing_warnings


def check_debts_known(contract: Contract, actor: Actor, today: date) -> None:
    """Makes every correction and sets off every credit, so that what seems overdue really is.

    It is refused while a correction is stuck, or a card's charge has no result. The caller holds the locks.
    """
    follow_facts_of(contract, actor, today)
    if doubt := doubt_about_debts(contract):
        raise Refusal(doubt)


def doubt_about_debts(contract: Contract) -> str:
    """Why it is not known what the contract's customer owes. Blank if it is."""
    if is_being_corrected(contract):
        return _("A correction of this customer's bills cannot be worked out yet.")
    if has_unknown_charge(contract.customer_id):
        return _("A card payment of this customer has no result yet. Ask the provider on its page.")
    return ""


def demanded(contract: Contract, debts: list[Item], rule: Cause) -> tuple[list[Item], date]:
    """Those of the debts that the latest demand named, and the day on which it was delivered."""
    case = contract.arrears.filter(cleared_on=None).first()
    demand = case and contract.notices.filter(kind=Kind.DEMAND, subject_id=case.pk).order_by("pk").last()
    named = [debt for debt in debts if case and debt.pk in case.demanded]
    if not (named and demand and demand.delivered_on):
        raise Refusal(
            _("A demand for these debts must be delivered first."), field="ground", article=rule.article
        )
    return named, demand.delivered_on


def concerns(warned: Stop | Termination, today: date) -> dict[str, str]:
    """Why a second person must look first, by a key that a review records."""
    customer, found = warned.contract.customer, {}
    if customer.vulnerable:
        found["vulnerable"] = _("The customer is flagged as needing care.")
    if warned.debts:
        if Item.objects.filter(UNTRIED, pk__in=warned.debts, open_yen__gt=0).exists():
            found["untried"] = _("A debt is to be collected by direct debit or card, and no try has failed.")
        disputed = CardReversal.objects.filter(kind=CardReversal.Kind.CHARGEBACK, is_open=True)
        for reversal in disputed.filter(charge__items__in=warned.debts).distinct():
            found[f"chargeback {reversal.pk}"] = _("A chargeback of a debt's payment is not decided yet.")
        for payment in unmatched_that_may_be_theirs(customer):
            found[f"payment {payment.pk}"] = _("Unmatched money may be theirs: %(payment)s.") % {
                "payment": payment
            }
        for debit in Debit.objects.filter(
            items__in=warned.debts, order__state=BankOrder.State.OUT
        ).distinct():
            found[f"debit {debit.pk}"] = _("A debit for %(day)s has no result yet.") % {
                "day": debit.order.bank_day
            }
        for task in unsettled_pleas(customer, today):
            answered = _("The customer wrote on %(day)s, and our answer may not have reached them yet.")
            found[f"task {task.pk}"] = (
                answered % {"day": task.raised_on}
                if task.done_on
                else f"{task.get_kind_display()} ({task.detail})"
            )
        for dispute in Dispute.objects.filter(contract__customer=customer, state=Dispute.State.OPEN):
            found[f"dispute {dispute.pk}"] = _("Invoice %(number)s is disputed.") % {
                "number": dispute.invoice.number
            }
    return found


def check_reviewed(warned: Stop | Termination, by: str, today: date) -> None:
    covered = warned.reviewed if warned.reviewed_by not in ("", by) else ()
    if unseen := [sentence for key, sentence in concerns(warned, today).items() if key not in covered]:
        raise Refusal(
            " ".join([*unseen, _("A second person must review this first.")]), article=warned.article
        )


def concerns_to_review(contract: Contract, today: date) -> list[str]:
    found = {
        sentence: None
        for warned in standing_warnings(contract)
        for sentence in concerns(warned, today).values()
    }
    if not found:
        raise Refusal(_("No warning needs a review."))
    return list(found)


@transaction.atomic
def review_warnings(*, contract: Contract, note: str, actor: Actor, today: date) -> None:
    """Records a second person's review of the contract's standing warnings.

    It covers the concerns of this moment. The reviewer cannot then order the stop.
    """
    contract = locked_with_siblings(contract)
    concerns_to_review(contract, today)
    if not note.strip():
        raise Refusal(_("This is blank, and it is needed."), field="note")
    for warned in standing_warnings(contract):
        if isinstance(warned, Termination) and warned.given_by == actor.name:
            raise Refusal(_("Whoever gave the notice cannot review it."))
        warned.reviewed_by, warned.reviewed, warned.review_note = (
            actor.name,
            list(concerns(warned, today)),
            note,
        )
        record_warning(warned, actor, today, code="reviewed", concerns=warned.reviewed)
    contract.tasks.filter(kind=StaffTask.Kind.REVIEW, done_on=None).update(done_on=today)
