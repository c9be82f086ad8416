"""How to pay, as letters tell it, and the letters about a collection that failed."""

from collections.abc import Sequence
from datetime import date
from typing import Literal

from billing.barcodes import yen_of
from billing.models import Item
from billing.operations.offered_ways import takes_cards
from billing.slips import slip_for
from contracts.figures import number
from contracts.models.retailer import AccountType
from contracts.ways import WAYS
from notices.documents.blocks import Block, block, day_text
from notices.documents.links import link
from notices.documents.particulars import Particulars

NO_SLIP = "このご請求は、コンビニエンスストアではお支払いいただけません（上限額を超える場合など）。"

CardFailure = Literal["declined", "no_card", "authenticate", "taken_back"]
_CARD_FAILURES: dict[CardFailure, str] = {
    "declined": "ご指定のクレジットカードで決済ができませんでした。",
    "no_card": "お使いいただけるクレジットカードのご登録がないため、決済ができませんでした。",
    "authenticate": "カード会社による本人認証が必要なため、クレジットカードの決済ができませんでした。",
    "taken_back": "クレジットカードでのお支払いが取り消されたため、未払いとなりました。",
}


def paying_blocks(facts: Particulars, debts: Sequence[Item]) -> list[Block]:
    """Each way in which these debts can be paid at once: slip, card and transfer."""
    blocks = []
    billed_for = {facts.agreement.payment, *(debt.invoice.payment for debt in debts if debt.invoice)}
    if any(WAYS[method].has_barcode for method in billed_for):
        slip = slip_for(facts.agreement.customer, debts, facts.day)
        blocks.append(slip_block(slip.code) if slip else block("コンビニエンスストアでのお支払い", NO_SLIP))
    if takes_cards(facts.terms):
        text = "マイページから、クレジットカードですぐにお支払いいただけます。"
        blocks.append(block("クレジットカードでのお支払い", text, link("portal:pay")))
    return [*blocks, paying_block(facts)]


def paying_block(facts: Particulars) -> Block:
    retailer = facts.retailer
    kind = "普通" if retailer.account_type == AccountType.ORDINARY else "当座"
    return block(
        "お振込先",
        f"お名前の前に、お客さま番号（{facts.agreement.customer.number}）をご入力ください。",
        rows=[
            ["口座", f"{retailer.bank_name} {retailer.branch_name} {kind} {retailer.account_number}"],
            ["口座名義", retailer.account_name],
        ],
    )


def slip_block(code: str) -> Block:
    text = (
        f"このバーコードで、{number(yen_of(code))}円をお支払いいただけます。受領証は大切に保管してください。"
    )
    return Block(heading="コンビニエンスストア払込票", text=[text], barcode=code)


def card_failure_text(facts: Particulars, cause: CardFailure, retry_on: date | None) -> list[str]:
    lines = [_CARD_FAILURES[cause]]
    if retry_on:
        lines.append(
            f"{day_text(retry_on)}にもう一度決済します。それまでに下記の方法でお支払いいただくこともできます。"
        )
    else:
        lines.append("下記の方法でお支払いください。")
    if takes_cards(facts.terms) and facts.contract and cause != "taken_back":
        lines.append("マイページでカードを登録し直していただくと、そのカードで改めて決済します。")
        lines += filter(None, [link("portal:card", facts.contract.pk)])
    return lines
