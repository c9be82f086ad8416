"""The ways to pay. Each is described here once, and every page, document and rule asks it."""

from dataclasses import dataclass
from typing import Literal

from django.db import models
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise


class PaymentMethod(models.TextChoices):
    TRANSFER = "transfer", _("Bank transfer")
    DEBIT = "debit", _("Direct debit")
    CARD = "card", _("Card")
    SLIP = "slip", _("Convenience-store slip")


@dataclass(frozen=True, kw_only=True)
class Way:
    method: PaymentMethod
    name: str  # in Japanese documents
    phrase: StrOrPromise  # in a plan's conditions
    spellings: str  # in imported files, beside its code and its name
    instruction: str  # on an invoice, with the due date for {day}
    due_heading: str = "お支払期日"
    # The contract's field from which the retailer collects. Then no interest runs until a try has failed.
    collected_from: Literal["bank_account", "card"] | None = None
    has_own_days: bool = False  # the terms' `debit_day` and `failed_debit_days` apply
    has_barcode: bool = False
    received_as: str  # the method of its payments
    account: str = "bank"  # of the ledger, where its money arrives

    @property
    def is_collected(self) -> bool:
        return self.collected_from is not None

    @property
    def needs_account(self) -> bool:
        return self.collected_from == "bank_account"

    @property
    def needs_card(self) -> bool:
        return self.collected_from == "card"


WAYS: dict[str, Way] = {
    way.method.value: way
    for way in (
        Way(
            method=PaymentMethod.TRANSFER,
            name="銀行振込",
            phrase=_("paying by bank transfer"),
            spellings="振込 振込み",
            instruction="{day}までに次の口座へお振り込みください。お名前の前にお客さま番号をご入力ください。",
            received_as="transfer",
        ),
        Way(
            method=PaymentMethod.DEBIT,
            name="口座振替",
            phrase=_("paying by direct debit"),
            spellings="口振 振替",
            instruction="{day}にご指定の口座から振り替えます。前日までに残高をご確認ください。",
            due_heading="口座振替日（お支払期日）",
            collected_from="bank_account",
            has_own_days=True,
            received_as="debit",
        ),
        Way(
            method=PaymentMethod.CARD,
            name="クレジットカード",
            phrase=_("paying by card"),
            spellings="カード クレジット クレカ カード払い credit_card",
            instruction="{day}にご登録のクレジットカードで決済します。カードの登録と変更は、マイページでできます。",
            due_heading="カード決済日（お支払期日）",
            collected_from="card",
            received_as="card",
            account="provider",
        ),
        Way(
            method=PaymentMethod.SLIP,
            name="払込票（コンビニエンスストア）",
            phrase=_("paying at a convenience store"),
            spellings="払込票 払込用紙 コンビニ コンビニ払い コンビニ収納 store",
            instruction="{day}までに、払込票のバーコードでコンビニエンスストアにてお支払いください。",
            has_barcode=True,
            received_as="store",
            account="provider",
        ),
    )
}
COLLECTED = tuple(way for way in WAYS.values() if way.is_collected)
