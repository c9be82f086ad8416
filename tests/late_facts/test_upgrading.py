"""A database in which version 0.1.0 got seven of nine contracts wrong, each in another way."""

import json

import pytest

from tests.helpers.paths import DATA

FEE = 6_196_129  # 600 kW × 1,000 × 10 months + 1,000 kWh / 31 days × 20 × 304 days
WRONG = {
    "C1": {"early_termination": [0, FEE]},  # a switch-out recorded after the last bill
    "C2": {"last_day": [None, "2025-08-31"]},  # paying off a termination erased the customer's notice
    # Paid on the due date and recorded after the termination: 600,000 × (11/31 + 9) + 2,000 / 61 × 20 × 284
    "C3": {"early_termination": [5_799_132, 0]},
    "C5": {"early_termination": [FEE, 0]},  # a switch on the day that was agreed free of fees
    "C6": {"late_interest": [23, 0]},  # a card receipt that was typed in
    "C7": {"late_interest": [17, 0]},  # the money went to a debt that was agreed for later
    "C9": {"correction": [0, -200]},  # August's reading, taken on 31 July, missed 100 kWh × 2.00 of subsidy
}
BOOK_ALL = """
import json
from datetime import date
from audit.trail import Actor
from billing.models import Inheritance
from workflows.upgrading import book_inheritance
rows = list(Inheritance.objects.all())
print(json.dumps({row.contract.customer.number: row.effects for row in rows}))
for row in rows:
    book_inheritance(inheritance=row, actor=Actor("clerk", "command"), today=date(2025, 8, 9))
"""


@pytest.mark.end_to_end
def test_an_upgrade_bills_nothing_and_lists_what_was_wrong_for_staff_to_book(installation):
    def balances():
        return {row["customer_number"]: int(row["balance"]) for row in installation.exported("balances")}

    assert "7 contracts differ" in installation.run("restore", DATA / "untidy-0.1.0.tar.gz").stderr
    installation.run("daily", "--date", "2025-08-08")
    before = balances()
    assert [before[name] for name in WRONG] == [623_980, 627_387, 6_824_596, 6_820_109, 23, 2615, 3598]
    assert json.loads(installation.run("shell", "-v0", "-c", BOOK_ALL).stdout) == WRONG
    moved = {name: yen - before[name] for name, yen in balances().items() if yen != before[name]}
    assert moved == {"C1": FEE, "C3": -5_799_132, "C5": -FEE, "C6": -23, "C7": -17, "C9": -200}
    installation.run("verify", "--recompute")
