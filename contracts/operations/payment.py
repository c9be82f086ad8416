"""How a customer pays and gets invoices."""

from collections.abc import Iterable
from datetime import date

from django.db import transaction
from django.utils.translation import gettext as _

from audit.trail import Actor, save_with_history
from contracts.models import BankAccount, Contract, PaymentMethod
from contracts.operations.consents import check_paperless, standing_consents
from contracts.operations.locks import locked
from contracts.operations.supply import contract_event
from contracts.refusals import Refusal, check_fields
from contracts.terms.offers import check_way
from contracts.terms.schema import Terms


@transaction.atomic
def change_payment(
    *,
    contract: Contract,
    payment: PaymentMethod,
    paperless: bool,
    bank_account: dict[str, str | int],
    actor: Actor,
    today: date,
) -> None:
    """Changes how a contract is paid, and whether its invoices go on paper.

    It applies to invoices issued from now on. Without a new bank account, the recorded one stays.
    """
    contract = locked(contract)
    if payment != contract.payment:
        check_way(contract.terms.rules, payment)
    if paperless:
        check_paperless(standing_consents([contract.customer_id])[contract.customer_id])
    if bank_account:
        account = BankAccount(**bank_account)
        if contract.bank_account_id:
            account.mandate = BankAccount.Mandate.CHANGED
        check_fields(account)
        account.save()
        contract.bank_account = account
    contract.payment, contract.paperless = payment.value, paperless
    save_with_history(contract, actor, today)
    contract_event(
        "contract.payment_changed",
        contract,
        actor,
        today,
        "",
        payment=payment.value,
        paperless=paperless,
        new_account=bool(bank_account),
    ).save()


@transaction.atomic
def choose_attachment(*, contract: Contract, attaches_pdf: bool | None, actor: Actor, today: date) -> None:
    """Records whether the customer wants the PDF with mailed invoices. None leaves it to the retailer."""
    contract = locked(contract)
    if contract.attaches_pdf != attaches_pdf:
        contract.attaches_pdf = attaches_pdf
        save_with_history(contract, actor, today)
        contract_event(
            "contract.payment_changed", contract, actor, today, "", attaches_pdf=attaches_pdf
        ).save()


def pay_like(*, contract: Contract, model: Contract, actor: Actor, today: date) -> None:
    """Has a contract paid as another of the customer's is, from the same account or card.

    The caller holds both locks.
    """
    check_way(contract.terms.rules, model.payment)
    contract.payment = model.payment
    if means := model.way.collected_from:
        setattr(contract, means, model.paying_with)
    save_with_history(contract, actor, today)
    contract_event("contract.payment_changed", contract, actor, today, "", payment=model.payment).save()


def check_statement_day(day: int, terms: Iterable[Terms]) -> None:
    if not 1 <= day <= 31:
        raise Refusal(_("This is a day of the month, 1 to 31."), field="statement_day")
    for rule in (each.due for each in terms):
        if rule.invoice_by_day and day > rule.invoice_by_day:
            raise Refusal(
                _("These terms send each invoice by day %(day)d of the month.")
                % {"day": rule.invoice_by_day},
                field="statement_day",
                article=rule.article,
            )
