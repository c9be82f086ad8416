"""Deposits: demanding, holding, setting off and refunding them."""

from collections.abc import Collection, Mapping
from datetime import date

from django.db import transaction
from django.db.models import QuerySet
from django.utils.translation import gettext as _

from audit.bulk import insert
from audit.trail import Actor, event, save_with_history
from billing.allocation import set_against, settle
from billing.items import EXTRAS, new_item, open_total, overdue, payable, post
from billing.ledger import account_total, entries
from billing.models import Account, Deposit, Item, Refund, Settlement
from billing.position import bears_interest, position_of
from contracts.calendar import ONE_DAY
from contracts.figures import yen as yen_text
from contracts.models import Contract
from contracts.operations.locks import locked, locked_with_siblings
from contracts.operations.supply import check_live
from contracts.refusals import Refusal, check_not_future, check_transition
from contracts.terms import money as rules
from notices.deadlines import refresh_deadlines
from notices.documents import money
from notices.outbox import issue, particulars
from workflows.consequences.step import follow_facts_of
from workflows.money.payments import check_yen
from workflows.money.refunds import pay_out

_BILLS_AVERAGED = 12
# Where a deposit may be used early, these need only be invoiced, and not overdue.
_ASSESSED = (
    Item.Kind.WORKS,
    Item.Kind.GRID_SETTLEMENT,
    Item.Kind.DAMAGE,
    Item.Kind.THEFT,
    Item.Kind.TEMPORARY_USE,
)


def deposit_rule(contract: Contract, today: date) -> rules.Deposit:
    """The terms' rule on deposits, if it allows a demand now."""
    check_live(contract)
    terms = contract.terms.rules
    if terms.deposit is None:
        raise Refusal(_("These terms take no deposit."), article=terms.due.article)
    kinds = (Item.Kind.BILL, *(EXTRAS if terms.deposit.other_debts else [Item.Kind.CORRECTION]))
    bills = contract.items.filter(kind__in=kinds)
    was_late = overdue(bills, today).exists() or _was_paid_late(contract, kinds)
    if not (was_late or (terms.deposit.at_signing and _is_being_signed(contract))):
        first = payable(bills).exclude(due_on=None).order_by("due_on").first()
        when = (
            _(" If the open bill stays unpaid, that is from %(day)s.") % {"day": first.due_on + ONE_DAY}
            if first and first.due_on
            else ""
        )
        raise Refusal(
            _("A deposit can be demanded only once a bill has gone past due.") + when,
            article=terms.deposit.article,
        )
    return terms.deposit


def _was_paid_late(contract: Contract, kinds: Collection[str]) -> bool:
    position = position_of(contract)
    return any(
        part.day > (position.dates_on(debt, part.day).due_on or date.max)
        and bears_interest(debt, part.credit)
        for debt in position.own
        if debt.contract_id == contract.pk and debt.kind in kinds and debt.pk in position.debts
        for part in position.parts_of(debt)
    )


def _is_being_signed(contract: Contract) -> bool:
    """Signing lasts until the first invoice. It is long past for a contract that was imported in supply."""
    return not (
        contract.invoices.exists()
        or contract.history.filter(history_type="+", state__in=Contract.BEGUN).exists()
    )


def mean_bill(contract: Contract) -> int | None:
    amounts = list(
        contract.invoices.bills().order_by("-first_day").values_list("amount", flat=True)[:_BILLS_AVERAGED]
    )
    return sum(amounts) // len(amounts) if amounts else None


@transaction.atomic
def demand_deposit(
    *, contract: Contract, yen: int, expected_monthly: int | None = None, actor: Actor, today: date
) -> Deposit:
    """Asks the customer for a deposit.

    The limit covers all the contract's deposits together. The expected bill is by default the mean one.
    """
    contract = locked(contract)
    rule, expected = deposit_rule(contract, today), expected_monthly or mean_bill(contract)
    check_yen(yen)
    if not expected:
        raise Refusal(_("There is no bill yet, so give the expected monthly one."), field="expected_monthly")
    check_yen(expected, "expected_monthly")
    room = rule.months * expected - sum(row.held + row.to_come for row in contract.deposits.all())
    if yen > room:
        raise Refusal(
            _("At most %(yen)s more can be demanded: %(months)d times the expected monthly bill in all.")
            % {"yen": yen_text(max(room, 0)), "months": rule.months},
            field="yen",
            article=rule.article,
        )
    deposit = Deposit(contract=contract, demanded_on=today, demanded=yen, expected_monthly=expected)
    _record(deposit, "demanded", yen, actor, today)
    issue([money.deposit_demanded(particulars(contract, today), deposit, rule.article)], actor, today)
    return deposit


def check_awaited(deposit: Deposit) -> None:
    if not deposit.to_come:
        raise Refusal(_("Nothing more of this deposit is awaited."))


@transaction.atomic
def receive_deposit(
    *, deposit: Deposit, yen: int, received_on: date, from_credit: bool = False, actor: Actor, today: date
) -> None:
    """Records money received towards a demanded deposit.

    `from_credit` is for money that came in as an ordinary payment.
    """
    contract, deposit = _locked(deposit)
    check_awaited(deposit)
    check_yen(yen)
    check_not_future(received_on, today, "received_on")
    limit = (
        min(deposit.to_come, -open_total(contract.items.filter(open_yen__lt=0)))
        if from_credit
        else deposit.to_come
    )
    if yen > limit:
        raise Refusal(_("%(value)s is more than %(limit)s.") % {"value": yen, "limit": limit}, field="yen")
    if from_credit:
        item = new_item(contract.pk, Item.Kind.DEPOSIT, yen, today)
        post([item], actor, today)
        for credit in contract.items.filter(open_yen__lt=0):
            set_against(credit, [item], actor, today)
    else:
        voucher = f"deposit-{deposit.pk}-{deposit.received}"
        postings: dict[str, int] = {Account.BANK: yen, Account.DEPOSITS: -yen}
        insert(entries(voucher, Item.Kind.DEPOSIT, received_on, contract.pk, postings))
    deposit.receive(yen, received_on)
    _tell(deposit, "received", yen, actor, today)


@transaction.atomic
def withdraw_demand(*, deposit: Deposit, actor: Actor, today: date) -> None:
    """Withdraws the demand for a deposit."""
    _contract, deposit = _locked(deposit)
    check_transition(deposit.withdraw)
    deposit.withdraw()
    _record(deposit, "withdrawn", deposit.demanded, actor, today)


def check_held(deposit: Deposit) -> None:
    if not deposit.held:
        raise Refusal(_("Nothing of this deposit is held."))


def debts_to_set_off(deposit: Deposit, today: date) -> QuerySet[Item]:
    check_held(deposit)
    contract, rule = deposit.contract, deposit.contract.terms.rules.deposit
    if contract.state == Contract.State.ENDED:
        debts = contract.items.filter(open_yen__gt=0)
    elif (unfunded := _unfunded(contract)).exists():
        debts = unfunded
    elif rule and rule.early_set_off:
        debts = overdue(contract.items.all(), today) | payable(contract.items.filter(kind__in=_ASSESSED))
    else:
        raise Refusal(
            _("These terms set a deposit off only at the end."), article=rule.article if rule else ""
        )
    if not debts.exists():
        raise Refusal(_("No unpaid debt is a ground for this."))
    return debts


@transaction.atomic
def set_off_deposit(*, deposit: Deposit, actor: Actor, today: date) -> int:
    """Pays the contract's debts out of a deposit, tells the customer, and returns the sum used."""
    contract, deposit = _locked(deposit)
    yen = set_off(deposit, debts_to_set_off(deposit, today), actor, today)
    _tell(deposit, "set_off", yen, actor, today, record=False)
    follow_facts_of(contract, actor, today)
    return yen


def set_off(
    deposit: Deposit, debts: QuerySet[Item], actor: Actor, today: date, as_of: date | None = None
) -> int:
    """Pays these debts out of a deposit as far as it goes, and returns the sum used.

    The caller holds the contract's lock.
    """
    total = 0
    # Paying a late bill off brings its interest, which is owed too.
    while yen := min(deposit.held, open_total(debts)):
        credit = _release(deposit, yen, actor, today, as_of, _named(deposit.contract, debts, today))
        set_against(credit, debts.all(), actor, today)
        settle([deposit.contract_id], actor, today)
        _record(deposit, "set_off", yen, actor, today)
        total += yen
    return total


def _named(contract: Contract, debts: QuerySet[Item], today: date) -> list[int]:
    """An early set-off names its debts if one is not yet due, or else the money would go to the next bill."""
    if contract.state == Contract.State.ENDED or not debts.filter(due_on__gte=today).exists():
        return []
    return list(debts.order_by("due_on", "pk").values_list("pk", flat=True))


def _unfunded(contract: Contract) -> QuerySet[Item]:
    """A deposit that was taken from a payment which has since been reversed."""
    return contract.items.filter(kind=Item.Kind.DEPOSIT, open_yen__gt=0)


def check_refundable(deposit: Deposit) -> None:
    check_held(deposit)
    contract = deposit.contract
    ended = contract.state == Contract.State.ENDED
    if ended and Settlement.objects.filter(contract=contract, state=Settlement.State.AWAITING).exists():
        raise Refusal(_("The deposit waits for the final bill."), article=_article(deposit))
    if (contract.items.filter(open_yen__gt=0) if ended else _unfunded(contract)).exists():
        raise Refusal(_("There are debts to set the deposit off against first."))


@transaction.atomic
def refund_deposit(
    *, deposit: Deposit, bank_account: Mapping[str, str | int], actor: Actor, today: date
) -> Refund:
    """Makes a refund of all that is held of a deposit, and tells the customer."""
    contract, deposit = _locked(deposit)
    check_refundable(deposit)
    yen = deposit.held
    refund = pay_out(contract, [_release(deposit, yen, actor, today)], yen, bank_account, actor, today)
    _tell(deposit, "refunded", yen, actor, today)
    follow_facts_of(contract, actor, today)
    return refund


def _release(
    deposit: Deposit,
    yen: int,
    actor: Actor,
    today: date,
    as_of: date | None = None,
    named: Collection[int] = (),
) -> Item:
    working: dict[str, object] = {"as_of": str(as_of), "settles": deposit.pk} if as_of else {}
    working |= {"for": list(named)} if named else {}
    credit = new_item(
        deposit.contract_id, Item.Kind.DEPOSIT, -yen, today, article=_article(deposit), working=working
    )
    post([credit], actor, today)
    deposit.held -= yen
    if not deposit.held:
        deposit.close()
    return credit


def _locked(deposit: Deposit) -> tuple[Contract, Deposit]:
    contract = locked_with_siblings(deposit.contract)
    return contract, contract.deposits.get(pk=deposit.pk)


def _article(deposit: Deposit) -> str:
    rule = deposit.contract.terms.rules.deposit
    return rule.article if rule else ""


def _record(deposit: Deposit, what: str, yen: int, actor: Actor, today: date) -> None:
    save_with_history(deposit, actor, today)
    event(
        f"deposit.{what}",
        deposit,
        actor=actor,
        today=today,
        contract_id=deposit.contract_id,
        article=_article(deposit),
        yen=yen,
    ).save()
    refresh_deadlines([deposit.contract_id], today)


def _tell(deposit: Deposit, what: str, yen: int, actor: Actor, today: date, *, record: bool = True) -> None:
    if record:
        _record(deposit, what, yen, actor, today)
    held = -account_total(deposit.contract, Account.DEPOSITS)
    issue(
        [money.deposit_moved(particulars(deposit.contract, today), what, yen, held, _article(deposit))],
        actor,
        today,
    )
