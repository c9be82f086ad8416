"""What debit and refund files share."""

import zlib
from collections.abc import Iterable, Iterator, Sequence
from datetime import date

from django.db import transaction
from django.utils.translation import gettext as _

from audit.trail import Actor, event, save_with_history
from billing.models import BankOrder, Refund
from billing.zengin import writing
from billing.zengin.layouts import DEBITS, REFUNDS
from billing.zengin.names import bank_kana, is_bank_kana
from contracts.calendar import is_bank_holiday, months_after, roll
from contracts.models import BankAccount, Retailer
from contracts.refusals import Refusal, check_fields, check_transition

_MONTHS_AHEAD = 6


def check_can_order(retailer: Retailer, day: date, today: date) -> None:
    if day > months_after(today, _MONTHS_AHEAD):
        raise Refusal(
            _("A bank's file names no year, so its day may be six months ahead at most."), field="day"
        )
    if is_bank_holiday(day):
        raise Refusal(
            _("Banks are closed on %(day)s. The next bank day is %(next)s.")
            % {"day": day, "next": roll(day)},
            field="day",
        )
    if not retailer.bank_client_code or not is_bank_kana(bank_kana(retailer.account_name)):
        raise Refusal(
            _("%(retailer)s needs its client code at the bank, and its account holder in kana.")
            % {"retailer": retailer}
        )


def check_account(account: BankAccount) -> None:
    check_fields(account)
    if not is_bank_kana(bank_kana(account.account_name)):
        raise Refusal(
            _("A bank takes the account holder only in kana, capitals and digits."), field="account_name"
        )
    for name, width in (("bank_code", 4), ("branch_code", 3), ("account_number", 7)):
        if not (
            getattr(account, name).isascii()
            and getattr(account, name).isdecimal()
            and len(getattr(account, name)) == width
        ):
            raise Refusal(_("This has the wrong number of digits."), field=name)


def payee(account: BankAccount, yen: int) -> dict[str, str | int]:
    return {
        "bank": account.bank_code,
        "branch": account.branch_code,
        "type": account.account_type,
        "account": account.account_number,
        "holder": bank_kana(account.account_name),
        "yen": yen,
    }


def group_for(
    kind: BankOrder.Kind, retailer: Retailer, day: date, rows: Iterable[writing.Values]
) -> Iterator[bytes]:
    """The lines of a Zengin request for debits or refunds.

    Bank and branch names are optional, and are left blank unless they are in kana.
    """
    names = {name: bank_kana(getattr(retailer, name)) for name in ("bank_name", "branch_name")}
    header: dict[str, str | int] = {
        "client": retailer.bank_client_code,
        "name": bank_kana(retailer.account_name),
        "day": f"{day:%m%d}",
        "bank": retailer.bank_code,
        "branch": retailer.branch_code,
        "type": retailer.account_type,
        "account": retailer.account_number,
        **{name: text for name, text in names.items() if is_bank_kana(text)},
    }
    return writing.group(DEBITS if kind == BankOrder.Kind.DEBITS else REFUNDS, header, rows)


def new_order(
    kind: BankOrder.Kind,
    retailer: Retailer,
    day: date,
    rows: Iterable[writing.Values],
    actor: Actor,
    today: date,
) -> BankOrder:
    """Saves an order to the bank for these debits or refunds, with the lines of its file."""
    order = open_order(kind, retailer, day, today)
    fill_order(order, rows, actor, today)
    return order


def open_order(kind: BankOrder.Kind, retailer: Retailer, day: date, today: date) -> BankOrder:
    """Saves an empty order, so that its records can point to it while `fill_order` writes its file."""
    return BankOrder.objects.create(
        kind=kind.value,
        retailer=retailer,
        bank_day=day,
        client_code=retailer.bank_client_code,
        made_on=today,
        count=0,
        yen=0,
        packed=b"",
    )


def fill_order(order: BankOrder, rows: Iterable[writing.Values], actor: Actor, today: date) -> None:
    def counted() -> Iterator[writing.Values]:
        for row in rows:
            order.count, order.yen = order.count + 1, order.yen + int(row["yen"])
            yield row

    lines = group_for(BankOrder.Kind(order.kind), order.retailer, order.bank_day, counted())
    packer = zlib.compressobj()
    order.packed = b"".join(filter(None, map(packer.compress, lines))) + packer.flush()
    order.save()
    record_order(order, actor, today)


def record_order(order: BankOrder, actor: Actor, today: date) -> None:
    """Records the event for a bank order's state."""
    event(
        f"{order.kind}.{order.state}", order, actor=actor, today=today, bank_day=order.bank_day, yen=order.yen
    ).save()


def file_of(orders: Sequence[BankOrder], line_end: str = "crlf") -> bytes:
    return writing.file_of((zlib.decompress(order.packed) for order in orders if order.packed), line_end)


@transaction.atomic
def cancel_order(*, order: BankOrder, actor: Actor, today: date) -> None:
    """Cancels an order that the bank never carried out, so that what it held can be ordered again."""
    order = BankOrder.objects.select_for_update().get(pk=order.pk)
    check_transition(order.cancel)
    order.cancel()
    order.save()
    for refund in order.refunds.select_for_update().filter(state=Refund.State.ORDERED):
        refund.recall()
        save_with_history(refund, actor, today)
    record_order(order, actor, today)
