"""A household with a bill of 4,251 yen (1,373 + 2,480 + 398), issued on 8 June 2025 and due on 8 July."""

from contracts.models import PaymentMethod
from tests.helpers.built_once import built_once
from tests.helpers.money import ACCOUNT, bill, neutral_indices
from tests.helpers.operations import reachable

BILL = 4251
CARD = {"customer_ref": "cus_old", "method_ref": "pm_old", "brand": "jcb", "last4": "0505"}
MEANS = {"card": {"card": CARD}, "debit": {"bank_account": ACCOUNT}}


@built_once
def billed(way="transfer", **changes):
    neutral_indices(months=7)
    contract = reachable(payment=PaymentMethod(way), **MEANS.get(way, {}) | changes)
    assert bill(contract, "2025-06-08").to_pay == BILL
    return contract
