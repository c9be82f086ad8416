"""What staff can do about unpaid debts, short of a stop: new dates, giving up, passing on."""

from collections.abc import Sequence
from copy import copy
from datetime import date

from django.db import transaction
from django.utils.translation import gettext as _

from audit.trail import Actor, event, save_with_history
from billing.allocation import set_against
from billing.items import new_item, payable, post
from billing.models import (
    BankOrder,
    Debit,
    Item,
)
from billing.operations.doubts import check_believable
from billing.operations.second_person import check_second_person
from billing.position import unpaid_on
from billing.rating.due import due_date, due_on_insolvency
from contracts.calendar import ONE_DAY
from contracts.models import (
    Contract,
    Customer,
    Ending,
    Termination,
)
from contracts.operations.locks import (
    lock_customers,
    locked,
    locked_with_siblings,
)
from contracts.operations.supply import contract_event
from contracts.refusals import Refusal, check_not_future
from contracts.terms.money import Assignment
from contracts.ways import WAYS
from notices.documents import money
from notices.models import Kind
from notices.outbox import issue, particulars
from workflows.consequences.step import follow_facts, follow_facts_of
from workflows.consequences.warnings import void_warning
from workflows.money.payments import check_yen


def open_debts(contract: Contract) -> list[Item]:
    debts = list(payable(contract.items.all()).select_related("invoice"))
    if not debts:
        raise Refusal(_("Nothing that is invoiced is unpaid."))
    return debts


@transaction.atomic
def agree_due_dates(
    *,
    contract: Contract,
    plan: Sequence[tuple[date, int | None]],
    agreed_on: date | None = None,
    actor: Actor,
    today: date,
) -> None:
    """Gives the contract's open debts new due dates, as agreed with the customer.

    `plan` has each day with the sum due on it, and the oldest debts come first. The last may have none, and
    then takes the rest.
    """
    contract = locked_with_siblings(contract)
    agreed_on, rule = agreed_on or today, contract.terms.rules.late_payment
    check_not_future(agreed_on, today, "agreed_on")
    invoiced = contract.items.exclude(invoice__issued_on__gt=agreed_on)
    if not (debts := unpaid_on(invoiced, agreed_on)):
        raise Refusal(_("Nothing that is invoiced is unpaid."))
    days, left = [day for day, _yen in plan], sum(debt.unpaid_then for debt in debts)
    if not days or days != sorted(set(days)) or days[0] < agreed_on:
        raise Refusal(_("Give the days in order, from the day of the agreement on."), field="plan")
    if any(yen is None for _day, yen in plan[:-1]) or any(yen is not None and yen <= 0 for _day, yen in plan):
        raise Refusal(_("Each day but the last needs an amount above zero."), field="plan")
    named = sum(yen or 0 for _day, yen in plan)
    if named + (plan[-1][1] is None) > left:
        raise Refusal(_("%(value)s is more than %(limit)s.") % {"value": named, "limit": left}, field="plan")
    moved = []
    for day, wanted in plan:
        yen = left if wanted is None else wanted
        left -= yen
        while yen:
            debt = debts.pop(0)
            if debt.unpaid_then > yen:
                debts.insert(0, _split_off_rest(debt, yen))
            moves = bool(rule and rule.agreed_date_moves_start) or debt.interest_after is None
            due_on = max(day, debt.due_on or day)  # an agreement gives time, and takes none away
            debt.move_dates(due_on, due_on if moves else debt.interest_after, on=agreed_on)
            debt.rescheduled, debt.reminded = True, False
            debt.save()
            moved.append(debt)
            yen -= debt.unpaid_then
    article = contract.terms.rules.due.article
    contract_event(
        "debts.rescheduled",
        contract,
        actor,
        today,
        article,
        due=[[debt.pk, debt.due_on, debt.unpaid_then] for debt in moved],
        agreed_on=agreed_on,
    ).save()
    follow_facts_of(contract, actor, today)
    unpaid = payable(contract.items.filter(pk__in=[debt.pk for debt in moved])).order_by("due_on", "pk")
    if unpaid:
        issue([money.agreed_due_dates(particulars(contract, today), list(unpaid))], actor, today)


def _split_off_rest(debt: Item, kept: int) -> Item:
    """The ledger is not touched: the parts add up to the debt."""
    rest = copy(debt)
    rest.pk, rest._state.adding, rest.cancels = None, True, None
    rest.yen = rest.open_yen = rest.unpaid_then = debt.unpaid_then - kept
    debt.yen, debt.open_yen, debt.unpaid_then = debt.yen - rest.yen, debt.open_yen - rest.yen, kept
    debt.is_split = rest.is_split = True
    rest.save()
    # A request that is out for the debt covers its parts too, so that none is asked for twice.
    rest.debits.set(debt.debits.all())
    return rest


@transaction.atomic
def record_insolvency(
    *,
    customer: Customer,
    since: date | None,
    cured_on: date | None = None,
    in_error: bool = False,
    actor: Actor,
    today: date,
) -> None:
    """Records that a customer is insolvent, which under some terms brings due dates forward.

    Without `since` it is cured, by default today: bills that arose from then on have their usual dates.
    Another day mends the one recorded, and `in_error` takes it back whole.
    """
    locked_ids = lock_customers([customer.pk])
    customer = Customer.objects.select_for_update(no_key=True).get(pk=customer.pk)
    if since and (first := customer.contract_set.order_by("wanted_day").first()):
        check_believable(first, since, today, "since")
    check_not_future(since or today, today, "since")
    if since == customer.insolvent_since:
        raise Refusal(_("This is already recorded."))
    if since and cured_on:
        raise Refusal(_("Record the insolvency first, and then its cure."), field="cured_on")
    if customer.insolvent_since and (since or in_error):
        _undo_insolvency(customer, customer.insolvent_since)
        cured_on = None if since else customer.insolvent_since
    elif customer.insolvent_since:
        cured_on = cured_on or today
        check_not_future(cured_on, today, "cured_on")
        if cured_on < customer.insolvent_since:
            eve = customer.insolvent_since - ONE_DAY
            raise Refusal(_("This must be after %(day)s.") % {"day": eve}, field="cured_on")
    customer.insolvent_since = since
    save_with_history(customer, actor, today)
    code = "customer.insolvent" if since else "customer.solvent"
    event(code, customer, actor=actor, today=today, since=since or cured_on).save()
    cured = Termination.objects.filter(
        contract__in=locked_ids, ground=Ending.Ground.INSOLVENCY, state=Termination.State.GIVEN
    )
    for notice in () if since else cured:
        void_warning(notice, actor, today)
    for contract in customer.contract_set.order_by("pk"):
        if cured_on:
            _restore_due_dates(contract, cured_on, actor, today)
        rule, moved = contract.terms.rules.due, []
        bills = contract.items.filter(kind=Item.Kind.BILL)
        for debt in unpaid_on(bills, since) if since and rule.insolvency else ():
            assert since is not None
            day = due_on_insolvency(
                rule, arose=debt.arose_on, due=debt.due_on or date.max, insolvent_on=since
            )
            if day != debt.due_on:
                debt.move_dates(day, min(day, debt.interest_after or day), on=since)
                debt.save()
                moved += [debt] if debt.open_yen else []
        if moved and rule.insolvency:
            issue(
                [money.insolvency_due_dates(particulars(contract, today), moved, rule.insolvency.article)],
                actor,
                today,
            )
    follow_facts(locked_ids, actor, today)


def _undo_insolvency(customer: Customer, since: date) -> None:
    """Gives back their dates to the bills that an insolvency from that day made due."""
    for debt in Item.objects.filter(contract__customer=customer, kind=Item.Kind.BILL, rescheduled=False):
        if debt.former_dates and debt.former_dates[-1][0] == str(since):
            dates = debt.former_dates.pop()[1:]
            debt.due_on, debt.interest_after = (day and date.fromisoformat(day) for day in dates)
            debt.save()


def _restore_due_dates(contract: Contract, cured_on: date, actor: Actor, today: date) -> None:
    """Gives the usual days to pay to what arose after an insolvency was cured, and tells the customer."""
    rule, moved = contract.terms.rules.due, []
    if rule.insolvency is None:
        return
    for invoice in contract.invoices.filter(issued_on__gte=cured_on).order_by("pk"):
        debts = list(invoice.items.filter(yen__gt=0, cancels=None, cancelled_by=None))
        arose = next((debt.arose_on for debt in debts if debt.kind == Item.Kind.BILL), invoice.issued_on)
        usual = due_date(
            rule,
            issued=invoice.issued_on,
            read_on=arose,
            received=arose,
            is_final=False,
            kwh_agreed=False,
            by_debit=invoice.reading_id is not None and WAYS[invoice.payment].has_own_days,
        )
        for debt in debts if arose >= cured_on else ():
            if debt.due_on and min(debt.due_on, debt.interest_after or usual) < usual:
                start = debt.interest_after and max(usual, debt.interest_after)
                debt.move_dates(max(usual, debt.due_on), start, on=invoice.issued_on)
                debt.reminded = False
                debt.save()
                moved += [debt] if debt.open_yen else []
    if moved:
        issue([money.cured_due_dates(particulars(contract, today), moved, rule.article)], actor, today)


@transaction.atomic
def write_off(*, contract: Contract, yen: int | None = None, actor: Actor, today: date) -> int:
    """Writes off the contract's debts, oldest first, and returns the sum.

    By default that is all that is invoiced. Cancel it if the money comes after all.
    """
    contract = locked_with_siblings(contract)
    debts = open_debts(contract)
    owed = sum(debt.open_yen for debt in debts)
    yen = owed if yen is None else yen
    check_yen(yen)
    if yen > owed:
        raise Refusal(_("%(value)s is more than %(limit)s.") % {"value": yen, "limit": owed}, field="yen")
    _give_up(contract, new_item(contract.pk, Item.Kind.WRITE_OFF, -yen, today), debts, actor, today)
    return yen


def assignment_rule(contract: Contract) -> Assignment:
    if (rule := contract.terms.rules.collection.assignment) is None:
        raise Refusal(
            _("These terms do not let debts be assigned."), article=contract.terms.rules.due.article
        )
    open_debts(contract)
    return rule


@transaction.atomic
def announce_assignment(*, contract: Contract, collector: str, actor: Actor, today: date) -> None:
    """Tells the customer that the open debts will be assigned to a collector."""
    contract = locked(contract)
    rule = assignment_rule(contract)
    issue(
        [money.assignment(particulars(contract, today), open_debts(contract), collector, rule.article)],
        actor,
        today,
    )


def assignable(contract: Contract) -> list[Item]:
    """The debts that can be assigned to a collector.

    Where the customer must be told first, only the debts that a delivered notice covered.
    """
    rule, debts = assignment_rule(contract), open_debts(contract)
    if rule.needs_notice:
        told = contract.notices.filter(kind=Kind.ASSIGNMENT, delivered_on__isnull=False).order_by("pk").last()
        debts = [
            debt
            for debt in debts
            if told
            and debt.pk <= (told.subject_id or 0)
            and (not debt.invoice or debt.invoice.issued_on <= told.issued_on)
        ]
        if not debts:
            raise Refusal(_("A notice of the assignment must be delivered first."), article=rule.article)
    return debts


@transaction.atomic
def assign_debts(*, contract: Contract, actor: Actor, today: date) -> int:
    """Assigns the contract's debts to a collector, and returns their sum.

    They are the collector's from now on: no due date, interest or stop applies to them here.
    """
    contract = locked_with_siblings(contract)
    debts = assignable(contract)
    yen = sum(debt.open_yen for debt in debts)
    credit = new_item(contract.pk, Item.Kind.ASSIGNED, -yen, today, article=assignment_rule(contract).article)
    _give_up(contract, credit, debts, actor, today)
    return yen


def _give_up(contract: Contract, credit: Item, debts: list[Item], actor: Actor, today: date) -> None:
    if Debit.objects.filter(items__in=debts, order__state=BankOrder.State.OUT).exists():
        raise Refusal(_("A debit for these debts is with the bank. Wait for its result."))
    check_second_person(contract, credit.kind, credit.yen, actor, today)
    post([credit], actor, today)
    set_against(credit, debts, actor, today)
    follow_facts_of(contract, actor, today)
