"""Plans of components on the pages of staff and customers, and in a scenario."""

from decimal import Decimal

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from lxml import html

from billing.operations.terms_files import install_file
from contracts.grid import Area, made_up_number
from contracts.models import Application, Offering, PriceChange, PriceSheet, TermsEdition
from contracts.operations.setup import offer_example_plans
from office.links import url_of
from office.scenarios.play import play
from office.scenarios.report import report_of
from office.scenarios.schema import parse_scenario
from tests.helpers.admin import do, page
from tests.helpers.money import bill
from tests.helpers.operations import NOW, jepx_file, reachable
from tests.helpers.plans import no_fuel_adjustment, on_starter, source_with
from tests.helpers.portal import act, customer, errors, propose, visitor, words
from tests.helpers.rating import days

pytestmark = pytest.mark.usefixtures("sound_books", "_in_may")


@pytest.fixture
def _in_may(retailer, today_is):
    today_is("2025-05-10")
    no_fuel_adjustment()


def fields(text):
    return dict(html.fromstring(text).xpath("//form[@class='operation']")[0].form_values())


def test_an_uploaded_file_shows_its_plans_with_a_trial_bill_before_it_is_installed(staff):
    url = "/admin/contracts/termsedition/add/"
    source = source_with('like = "ampere"').replace("おうち", "<b>おうち</b>")
    shown = page(
        staff, url, {"file": SimpleUploadedFile("mine.toml", source.encode("utf-16")), "preview": "1"}
    )
    assert "12,569 yen" in shown  # 1,247 + 120 × 29.80 + 180 × 36.40 + 300 × 3.98
    assert "come to less than 328.08 yen a month" in shown
    assert "<b>おうち" not in shown
    assert not TermsEdition.objects.filter(slug="mine").exists()
    assert "is installed" in page(staff, url, fields(shown))
    assert "12,569 yen" in page(staff, url_of(TermsEdition.objects.get(slug="mine")))


def test_staff_change_a_plans_prices_by_its_own_figures(staff, retailer):
    on_starter("three-band", 10)
    url, data = (
        "/admin/contracts/pricechange/add/",
        {"retailer": retailer.pk, "plan": "starter-lv/three-band"},
    )
    shown = page(staff, url, data | {"start_date": "2025-07-01", "reason": "改定"})
    assert "Now 12.16 yen." in shown
    assert not PriceChange.objects.exists()
    shown = page(
        staff,
        url,
        fields(shown) | {"figure.energy.by_band.night.0.price": "１３．５", "figure.all-electric.cap": "700"},
    )
    night, discount = (
        PriceChange.objects.get().repricings.get().new.components[key] for key in ("energy", "all-electric")
    )
    assert (night.by_band["night"][0].price, night.by_band["living"][0].price, discount.cap) == (
        Decimal("13.5"),
        Decimal("25.92"),
        700,
    )
    assert "<strong>13.5 yen</strong>" in shown


def test_a_price_sheet_keeps_the_plans_shape_and_bills_its_own_figures(staff, retailer):
    url = "/admin/contracts/pricesheet/add/"
    data = {
        "retailer": retailer.pk,
        "plan": "starter-lv/flat",
        "code": "S",
        "name": "社員",
        "start_date": "2025-05-01",
    }
    page(staff, url, fields(page(staff, url, data)) | {"figure.energy.price": "30"})
    contract = on_starter("flat", None, price_sheet=PriceSheet.objects.get().code)
    assert bill(contract, "2025-06-08", 100).amount == 3728  # 3,000, the fee of 330, and 398


def test_staff_take_and_change_options(staff, retailer):
    data = {
        **{
            "retailer": retailer.pk,
            "kind": "move_in",
            "name": "見本",
            "supply_point": made_up_number(Area.TOKYO, 5),
        },
        **{
            "reading_day": 8,
            "wanted_day": "2025-06-01",
            "plan": "starter-lv/tiered-day",
            "channel": "counter",
        },
        **{"payment": "transfer", "consent_terms": "on", "consent_antisocial": "on", "option_heater": "4.5"},
    }
    url = "/admin/contracts/application/add/"
    assert "does not have this option" in page(staff, url, data | {"option_gas": "on"})
    page(staff, url, data)
    assert Application.objects.get().options == {"heater": "4.5"}
    contract = on_starter("ampere")
    shown = do(staff, contract, "options", start_date="2025-06-08", decided_by="agreement", option_gas="on")
    assert "Ampere plan 30 A / Gas bundle (since 2025-06-08)" in shown


def test_a_customer_takes_an_option_and_sees_it_on_the_bill(today_is):
    contract = on_starter("flat", None)
    client = customer(contract)
    assert "Green power (since June 8, 2025)" in act(client, contract, "options", option_green="on")
    bill(contract, "2025-06-08", 100)
    invoice = bill(contract, "2025-07-08", 100)
    shown = words(client.get(f"/my/invoices/{invoice.pk}/"))
    assert "Green power fee 100 kWh × 0.80 yen [料金表] 80.00" in shown
    assert "A fee in your contract." in shown


def test_a_customer_is_told_of_the_leaving_fee_even_before_the_first_bill():
    contract = on_starter("loyalty", options={"two-year": True})
    assert "Leaving fee 1,100 yen" in words(
        propose(customer(contract), contract, "leave", last_day="2025-05-20", post_to="same")[1]
    )


def test_a_household_is_not_offered_the_plan_for_motors_nor_its_amperes_as_kva(retailer):
    offer_example_plans(retailer)
    contract, offers = reachable(), dict(retailer.offering_set.values_list("plan", "pk"))
    client, change = customer(contract), {"start_date": "2025-06-08"}
    assert "plan" in errors(propose(client, contract, "plan", plan=offers["power"], size="4", **change)[1])
    assert (
        "in kVA" in errors(propose(client, contract, "plan", plan=offers["lighting-c"], **change)[1])["size"]
    )


def test_an_applicant_declares_what_a_plan_requires_and_chooses_among_its_options(retailer):
    source = source_with('like = "three-band"\nrequires = "夜間蓄熱式機器があること"')
    install_file(content=source.encode(), file_name="mine.toml", **NOW)
    home, _flat = (
        Offering.objects.create(retailer=retailer, terms=terms, plan=plan)
        for terms, plan in (("mine", "home"), ("starter-lv", "flat"))
    )
    client, data = visitor(), {"kind": "switch", "plan": home.pk, "size": "10"}
    assert list(errors(client.post("/apply/plan/", data))) == [f"declares_{home.pk}"]
    data[f"declares_{home.pk}"] = "on"
    assert list(errors(client.post("/apply/plan/", data | {"option_green": "on"}))) == ["option_green"]
    assert client.post("/apply/plan/", data | {"option_all-electric": "on"}).url == "/apply/site/"
    shown = words(client.get("/", {"kwh": 300, "amperes": 60, "area": "tokyo"}))
    assert "It assumes a household's usual hours of use." in shown
    assert "night 23:00–7:00" in shown


def test_a_scenario_knows_no_market_price_before_it_was_published(tmp_path):
    # The July bill of a final period that is read on 10 June needs the prices up to 20 June.
    (tmp_path / "spot.csv").write_bytes(jepx_file(days("2025-05-21", "2025-06-30"), lambda *_where: "10.00"))
    story = """
        until: 2025-06-21
        indices: {jepx: [spot.csv]}
        contracts:
        - {id: a, terms: starter-lv, plan: spot-adjusted, area: tokyo, size: 30, reading_day: 8,
           first_day: 2025-06-08, last_day: 2025-06-09, events: [{date: 2025-06-10, do: reading, kwh: 5}]}
    """
    scenario = parse_scenario(story.encode(), tmp_path / "a.yaml")
    players = play(scenario, tmp_path / "a.yaml")
    assert str(players[0].contract.invoices.get().issued_on) == "2025-06-19"
    assert report_of(players, scenario.until)["a"]["bills"][0]["amount"] == 230  # 935.25 × 2/30 + 149 + 19
