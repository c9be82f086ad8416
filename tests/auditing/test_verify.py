import pytest
from django.db import IntegrityError, connection, transaction

from billing.models import Invoice
from office.auditing.verification import breaches
from tests.helpers.built_once import built_once
from tests.helpers.money import pay, stray
from tests.helpers.operations import SHEET_PLAN, cycle, read, register

pytestmark = pytest.mark.both_databases

RECORDS = ("billing_invoice", "billing_invoiceline", "billing_ledgerentry", "billing_issuer", "audit_event")
SECOND = "(SELECT id FROM billing_invoice WHERE serial = 2)"


@built_once
def three_invoices():
    contract = register(entry={"deposit": 500}, **SHEET_PLAN)
    for read_on in ("2025-06-08", "2025-07-08", "2025-08-08"):
        read(contract, read_on, 100)
    cycle("2025-08-08")
    pay(contract, "2025-08-09", 1000)
    stray("2025-08-09", 700)


@pytest.fixture(autouse=True)
def _three_invoices(retailer):
    three_invoices()


def execute(*statements):
    with connection.cursor() as cursor:
        for statement in statements:
            cursor.execute(statement)


def drop_guards():
    for table in RECORDS:
        if connection.vendor == "sqlite":
            execute(f"DROP TRIGGER {table}_no_update", f"DROP TRIGGER {table}_no_delete")
        else:
            execute("SET CONSTRAINTS ALL IMMEDIATE", f"DROP TRIGGER {table}_append_only ON {table}")


@pytest.mark.parametrize("table", RECORDS)
@pytest.mark.parametrize("statement", ["UPDATE {} SET id = id", "DELETE FROM {}"])
def test_the_database_refuses_to_change_records(table, statement):
    with pytest.raises(IntegrityError, match="append-only"), transaction.atomic():
        execute(statement.format(table))


@pytest.mark.skipif(connection.vendor != "sqlite", reason="Only SQLite has REPLACE.")
def test_the_database_refuses_to_replace_a_record():
    with pytest.raises(IntegrityError, match="append-only"), transaction.atomic():
        execute("REPLACE INTO billing_ledgerentry SELECT * FROM billing_ledgerentry")


def test_the_database_refuses_a_second_bill_for_a_period():
    invoice = Invoice.objects.get(serial=1)
    invoice.pk, invoice.serial, invoice.number = None, 9, "EX-9"
    with pytest.raises(IntegrityError), transaction.atomic():
        invoice.save()


def test_sound_books_pass_until_a_guard_is_dropped():
    assert list(breaches()) == []
    drop_guards()
    assert "lacks its guard" in next(breaches())


@pytest.mark.parametrize(
    ("statements", "expected"),
    [
        (
            ["UPDATE billing_invoice SET total = 1 WHERE serial = 2"],
            ["EX-00000002: the lines do not add up", "EX-00000002: its debts", "EX-00000002: no event"],
        ),
        (["UPDATE billing_invoice SET tax = 1 WHERE serial = 2"], ["EX-00000002: its tax differs"]),
        (
            [f"DELETE FROM billing_invoiceline WHERE invoice_id = {SECOND} AND position = 1"],
            ["EX-00000002: the lines"],
        ),
        (
            [f"UPDATE billing_ledgerentry SET yen = yen + 5 WHERE invoice_id = {SECOND} AND account = 'tax'"],
            ["out of balance by 5 yen"],
        ),
        (
            [
                f"DELETE FROM {table} WHERE invoice_id = {SECOND}"
                for table in ("billing_invoiceline", "billing_ledgerentry", "billing_item")
            ]
            + ["DELETE FROM billing_invoice WHERE serial = 2"],
            [
                "lacks the invoices numbered 2 to 2",
                "gap or overlap at 2025-06-08",
                "EX-00000002 was issued and is gone",
            ],
        ),
        (
            ["UPDATE billing_invoice SET amount = 1 WHERE serial = 2"],
            ["EX-00000002: the ledger", "2025-08 does not reconcile"],
        ),
        (
            ["UPDATE billing_item SET open_yen = 0 WHERE kind = 'bill'"],
            ["does not follow from its allocations", "“Accounts receivable” is"],
        ),
        (
            ["UPDATE billing_payment SET yen = yen + 1"],
            ["money received", "unmatched receipts", "is not credited as"],
        ),
        (["UPDATE billing_deposit SET held = 1"], ["“Deposits held” is -500 yen in the ledger and -1 yen"]),
        (["UPDATE billing_invoicecounter SET last_serial = 4"], ["numbered 4 to 4"]),
        (["UPDATE billing_billingaccount SET billed_until = '2025-07-07'"], ["gap or overlap"]),
        (["UPDATE contracts_contract SET state = 'ended'"], ["changed without history"]),
        (["UPDATE contracts_termsedition SET source = source || ' '"], ["was altered"]),
        (["UPDATE audit_personaldetails SET name = 'x'"], ["were altered"]),
    ],
)
def test_each_kind_of_tampering_is_named(statements, expected):
    drop_guards()
    execute(*statements)
    found = "\n".join(breaches())
    assert [part for part in expected if part not in found] == []
