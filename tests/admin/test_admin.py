import re

from babel.messages.pofile import read_po
from django.conf import settings
from django.contrib.auth.models import Permission
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse

from audit.models import Event
from billing.models import FuelPrices, Invoice
from contracts.models import Application, Contract, PriceSheet, TermsEdition
from office.links import url_of
from office.models import ImportedFile
from tests.helpers.admin import do, page
from tests.helpers.operations import SHEET_PLAN, amounts, cycle, jepx_file, read, register, window_days
from tests.helpers.paths import DATA

POINT = "0300000000000000000001"
APPLICATION = {
    "kind": "move_in",
    "name": "<b>見本</b> 太郎",
    "supply_point": "０３-0000-0000-0000-0000-0001",
    "reading_day": "８",
    "wanted_day": "2025-05-08",
    "plan": "renewable-trade-lv/lighting-b",
    "size": "40",
    "payment": "transfer",
    "channel": "counter",
    "consent_terms": "on",
    "consent_antisocial": "on",
    "handed_over": "on",
}


def test_from_an_application_to_an_explained_invoice(staff, retailer):
    refused = page(
        staff, "/admin/contracts/application/add/", APPLICATION | {"retailer": retailer.pk, "size": "20"}
    )
    assert "The plan does not offer 20 A" in refused
    assert "見本" in refused  # what was typed is kept
    taken = page(staff, "/admin/contracts/application/add/", APPLICATION | {"retailer": retailer.pk})
    assert "&lt;b&gt;見本" in taken
    assert "<b>見本" not in taken
    application = Application.objects.get()
    assert "The application was accepted" in do(staff, application, "accept")
    assert "already decided" in do(staff, application, "accept")

    reading = {"supply_point": POINT, "read_on": "2025-06-08"}
    assert "cannot be negative" in page(staff, "/admin/billing/reading/add/", reading | {"kwh": "-1"})
    page(staff, "/admin/billing/reading/add/", reading | {"kwh": "２９２"})
    assert "1 bills held" in page(staff, "/admin/office/cyclerun/add/", {"day": "2025-06-09"})
    assert "JEPX spot prices of Tokyo" in page(staff, "/admin/billing/heldbill/")
    upload = SimpleUploadedFile("spot.csv", jepx_file(window_days("2024-10"), lambda *_: "18.00"))
    assert "4,416" in page(staff, "/admin/office/importedfile/add/", {"kind": "jepx", "file": upload})
    do(staff, ImportedFile.objects.get(), "confirm")
    assert "1 invoices issued" in page(staff, "/admin/office/cyclerun/add/", {"day": "2025-06-09"})

    invoice = Invoice.objects.get()
    shown = page(staff, url_of(invoice))
    expected = [
        "172 kWh × 31.40 yen",
        "別表1(2)",
        "Mean JEPX price of Tokyo for 2024-10 to 2024-12: 18.00 yen",
        "11,233",
        "comes to the same amount",
    ]
    assert [part for part in expected if part not in shown] == []  # 9,749.80 + 292 × 1.10 + 1,162
    assert staff.get(reverse("admin:billing_invoice_pdf", args=[invoice.pk])).content.startswith(b"%PDF")
    assert b"".join(staff.get("/admin/billing/invoice/export/").streaming_content).startswith(
        "\ufeffnumber,".encode()
    )
    assert Event.objects.get(code="application.accepted").actor == "admin"
    assert Contract.objects.get().history.earliest().history_user.username == "admin"

    staff.post("/i18n/setlang/", {"language": "ja"})
    assert "172 kWh × 31.40円" in page(staff, url_of(invoice))


def test_setting_up_prices_terms_and_figures_needs_no_shell(staff, retailer):
    sheet = {
        "retailer": retailer.pk,
        "code": "S",
        "name": "おうち",
        "plan": "kyuden-next-lv/custom",
        "start_date": "2025-01-01",
        "basic": "300",
    }
    assert "The tiers overlap" in page(
        staff, "/admin/contracts/pricesheet/add/", sheet | {"tiers": "120: 20\n100: 25\n30"}
    )
    page(staff, "/admin/contracts/pricesheet/add/", sheet | {"tiers": "５０：20\n30"})
    do(staff, PriceSheet.objects.get(), "prices", start_date="2025-06-01", basic="300", energy_all="10")
    contract = register(**SHEET_PLAN | {"prices": None, "price_sheet": "S"})
    do(
        staff,
        contract,
        "subscription",
        start_date="2025-06-08",
        plan="custom",
        size="5",
        price_sheet=PriceSheet.objects.get().pk,
    )
    do(staff, contract, "takeover", demand_history="3;4")
    assert "cannot be blank" in do(staff, contract, "payment", payment="debit", bank_code="1")
    do(staff, contract, "payment", payment="debit")
    assert Contract.objects.values_list("payment", "demand_history").get() == ("debit", [3, 4])
    do(staff, contract, "relief", rate="50%")
    assert "The last day to decline was 2026-02-28" in do(
        staff, contract, "decline", received_on="2026-03-01"
    )
    assert "is 2098-01-31" in do(staff, contract, "notice", received_on="2025-06-01", last_day="2098-01-31")
    assert "Withdrawn" in do(staff, contract, "withdraw-ending")
    assert "is 2025-08-31" in do(
        staff, contract, "switch-out", received_on="2025-06-01", last_day="2025-08-31"
    )
    do(staff, contract, "end", last_day="2025-07-09")
    do(staff, contract.supply_point, "schedule", reading_day="8", reading_dates="2025/7/10")
    do(staff, contract.customer, "details", name="改名 花子")
    read(contract, "2025-06-08", 100)
    read(contract, "2025-07-10", 100)
    cycle("2025-07-10")
    assert amounts(contract) == [1200 + 2500 + 199, 1500 + 1000 + 199]
    assert {invoice.recipient.name for invoice in contract.invoices.all()} == {"改名 花子"}

    upload = SimpleUploadedFile("sixth.toml", (DATA / "sixth.toml").read_bytes())
    page(staff, "/admin/contracts/termsedition/add/", {"file": upload})
    assert TermsEdition.objects.filter(slug="sixth").exists()
    fuel = {"window": "2025-01", "crude": "1", "lng": "2", "coal": "3"}
    assert "is not a month" in page(staff, "/admin/billing/fuelprices/add/", fuel | {"window": "2025-13"})
    page(staff, "/admin/billing/fuelprices/add/", fuel)
    page(staff, url_of(FuelPrices.objects.get()), fuel | {"coal": "4"})
    page(staff, url_of(FuelPrices.objects.get()).replace("change", "delete"), {"post": "yes"})
    fuel_events = Event.objects.filter(subject_type="billing.fuelprices", code__startswith="index").order_by(
        "pk"
    )
    assert [event.code for event in fuel_events] == ["index.recorded", "index.revised", "index.removed"]


def test_no_form_edits_a_record_and_each_operation_needs_its_right(
    client, staff, retailer, django_user_model
):
    contract = register()
    version = reverse(
        "admin:contracts_contract_simple_history", args=[contract.pk, contract.history.get().pk]
    )
    for url in (url_of(contract), url_of(contract).replace("change", "delete"), version):
        assert staff.post(url, {"state": "ended", "post": "yes"}).status_code == 403
    viewer = django_user_model.objects.create_user("viewer", is_staff=True)
    viewer.user_permissions.add(Permission.objects.get(codename="view_contract"))
    client.force_login(viewer)
    assert re.findall(r"/do/([\w-]+)", page(client, url_of(contract))) == ["as-it-stood"]
    closed = [
        "billing/invoice/export",
        "billing/invoice/1/pdf",
        "office/cyclerun/add",
        "billing/reading/add",
        f"contracts/contract/{contract.pk}/do/end",
    ]
    assert {client.get(f"/admin/{path}/").status_code for path in closed} == {403}


def test_every_message_has_its_japanese():
    with (settings.LOCALE_PATHS[0] / "ja/LC_MESSAGES/django.po").open("rb") as stream:
        messages = [message for message in read_po(stream) if message.id]
    placeholders = re.compile(r"%\(\w+\)\w")
    wrong = [
        m.id
        for m in messages
        for english, japanese in [(m.id[0], m.string[0]) if m.pluralizable else (m.id, m.string)]
        if m.fuzzy
        or not japanese
        or set(placeholders.findall(english)) != set(placeholders.findall(japanese))
    ]
    assert wrong == []
