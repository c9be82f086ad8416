"""How a customer pays and gets invoices."""

from datetime import date

from django.db import transaction

from audit.trail import Actor, save_with_history
from contracts.models import BankAccount, Contract, PaymentMethod
from contracts.operations.consents import check_paperless, standing_consents
from contracts.operations.locks import locked
from contracts.operations.supply import contract_event
from contracts.refusals import check_fields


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
