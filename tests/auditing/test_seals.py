"""Someone with the database's password drops the guards, changes things, and puts the guards back."""

import pytest
from django.db import connection

from audit.guards import install_guards
from audit.models import PersonalDetails, Seal
from audit.seals import head, sealed_models
from notices.models import KeptText
from office.auditing.sealing import seal
from office.auditing.verification import verify
from office.links import url_of
from tests.helpers.admin import page
from tests.helpers.built_once import built_once
from tests.helpers.money import bill
from tests.helpers.operations import SHEET_PLAN, day, on, reachable
from workflows.supply.endings import fix_last_day

pytestmark = pytest.mark.both_databases

COPY_EVENT = (
    "INSERT INTO audit_event (id, recorded_at, business_date, code, actor, channel, subject_type, "
    "subject_id, action, article, data) "
    "SELECT {}, {}, business_date, 'stop.warned', actor, channel, subject_type, subject_id, 0, '', "
    "data FROM audit_event LIMIT 1"
)


@built_once
def sealed_invoice():
    contract = reachable(**SHEET_PLAN)
    fix_last_day(contract=contract, last_day=day("2025-12-31"), **on("2025-05-10"))
    invoice = bill(contract, "2025-06-08")
    assert verify(recompute=True) == []
    return invoice


@pytest.fixture(autouse=True)
def invoice(rehearsal):
    return sealed_invoice()


def tamper(*statements):
    with connection.cursor() as cursor:
        for model in (*sealed_models().values(), Seal):
            table = model._meta.db_table
            if connection.vendor == "sqlite":
                drops = [f"DROP TRIGGER {table}_no_update", f"DROP TRIGGER {table}_no_delete"]
            else:
                drops = ["SET CONSTRAINTS ALL IMMEDIATE", f"DROP TRIGGER {table}_append_only ON {table}"]
            for statement in drops:
                cursor.execute(statement)
        for statement in statements:
            cursor.execute(statement)
    install_guards()


def test_an_invoice_changed_consistently_with_everything_is_named(invoice, staff):
    # 110 yen less, of which 10 is tax
    tamper(
        "UPDATE billing_invoice SET amount = amount - 110, total = total - 110, tax = tax - 10",
        "UPDATE billing_invoiceline SET sen = sen - 11000 WHERE position = 1",
        "UPDATE billing_item SET yen = yen - 110, open_yen = open_yen - 110",
        "UPDATE billing_ledgerentry SET yen = yen + CASE account WHEN 'receivable' THEN -110 WHEN "
        "'sales' THEN 100 WHEN 'tax' THEN 10 ELSE 0 END",
        f"""UPDATE audit_event SET data = '{{"number": "EX-00000001", "total": {invoice.total - 110}}}'
        WHERE code = 'invoice.issued'""",
    )
    found = verify()
    assert all("was altered after it was sealed" in each for each in found)  # the books alone see nothing
    assert len(found) == 6
    assert f"Invoice no. {invoice.pk} (EX-00000001) was altered after it was sealed." in found
    assert "recorded inputs come to other amounts" in verify(recompute=True)[-1]
    assert "1090.00" in page(staff, url_of(invoice))


@pytest.mark.parametrize(
    ("statement", "said"),
    [
        ("DELETE FROM audit_event WHERE code = 'reading.recorded'", "was removed after it was sealed"),
        (
            "UPDATE audit_event SET actor = 'other' WHERE code = 'reading.recorded'",
            "reading.recorded) was altered",
        ),
        ("UPDATE contracts_consent SET given = NOT given", "was altered after it was sealed"),
        (COPY_EVENT.format(0, "recorded_at"), "stop.warned) was inserted"),
        (COPY_EVENT.format(10**9, "'2020-01-01 00:00:00'"), "stop.warned) was inserted"),
        (
            "INSERT INTO billing_invoiceline (invoice_id, position, kind, sen, article, working) "
            "SELECT id, 9, 'basic', 0, '', '{}' FROM billing_invoice",
            "(EX-00000001) was altered",
        ),
        (
            "INSERT INTO billing_ledgerentry (voucher, posted_on, account, yen, kind) VALUES ('x', "
            "'2025-06-08', 'sales', 5, 'bill'), ('x', '2025-06-08', 'other', -5, 'bill')",
            "Voucher x was inserted",
        ),
        ("UPDATE audit_seal SET last_id = last_id + 1 WHERE number = 2", "Seal no. 2 was altered"),
        ("UPDATE audit_seal SET columns = '[\"x\"]' WHERE number = 2", "Seal no. 2 cannot be read"),
        ("DELETE FROM audit_seal WHERE number = 2", "Seal no. 2 was removed"),
        (
            "UPDATE audit_personaldetails SET salt = '', name = '', address = '', email = '', "
            "postal_code = ''",
            "were altered",
        ),
    ],
)
def test_each_kind_of_tampering_is_named_and_a_new_seal_hides_none(statement, said):
    tamper(statement)
    assert said in " ".join(verify())
    seal()
    assert said in " ".join(verify())


def test_a_name_or_a_notice_cannot_be_replaced_together_with_its_digest(invoice):
    forged, text = PersonalDetails.of(name="別人"), KeptText.of(b"{}")
    forged.pk = invoice.recipient_id
    forged.save()
    text.pk = invoice.contract.notices.exclude(text=None).first().text_id
    text.save()
    assert [each.split(" no. ")[0] for each in verify()] == ["Invoice", "Notice"]


def test_only_a_head_kept_elsewhere_shows_a_chain_made_anew(settings, tmp_path):
    settings.YAKKAN_HEADS = tmp_path / "heads"
    kept = seal()
    tamper(
        "UPDATE audit_event SET actor = 'other'",
        "DELETE FROM audit_seal",
        "UPDATE office_cyclerun SET head = ''",
    )
    seal()
    assert verify() == [f"The chain no longer holds the head {kept}: it was rewritten or cut short."]
    settings.YAKKAN_HEADS = None
    assert (len(verify()), len(verify(heads=[kept])), len(verify(heads=[str(head())]))) == (0, 1, 0)
