import re
from uuid import uuid4

import pytest
import schemathesis
from django.core.signals import request_finished, request_started
from django.core.wsgi import get_wsgi_application
from django.db import close_old_connections
from django.test import Client
from hypothesis import given, settings
from hypothesis import strategies as st

from billing.models import Payment
from contracts.models import Agent, Application, Retailer
from contracts.operations.setup import example_retailer, offer_example_plans
from portal.api.root import api
from portal.api.tokens import make_token, revoke_token
from portal.models import ApiToken
from tests.helpers.built_once import built_once
from tests.helpers.money import balance, bill, neutral_indices, pay
from tests.helpers.operations import NOW, accept, cycles, reachable
from tests.helpers.routes import routes

pytestmark = pytest.mark.usefixtures("sound_books")

APPLICATION = {
    "kind": "move_in",
    "person": {"name": "見本 花子", "address": "東京都見本町2"},
    "supply_point": "0300000000000000000009",
    "reading_day": 8,
    "wanted_day": "2025-07-20",
    "terms": "renewable-trade-lv",
    "plan": "lighting-b",
    "size": 40,
    "consents": ["terms", "antisocial"],
}


class Caller:
    def __init__(self, scopes=ApiToken.Scope.values, agent=None, retailer=None):
        self.token, self.secret = make_token(
            name="test",
            scopes=scopes,
            retailer=retailer or Retailer.objects.get(code="EX"),
            agent=agent,
            **NOW,
        )
        self.client = Client(headers={"Authorization": f"Bearer {self.secret}", "Accept-Language": "en"})

    def get(self, path, **query):
        return self.client.get(f"/api/v1/{path}", query)

    def items(self, path, **query):
        return self.get(path, **query).json()["items"]

    def post(self, path, body, key=None):
        headers = {"Idempotency-Key": key or uuid4().hex}
        return self.client.post(f"/api/v1/{path}", body, "application/json", headers=headers)


@built_once
def partly_paid_contract():
    neutral_indices(months=5)
    offer_example_plans(Retailer.objects.get())
    contract = reachable()
    bill(contract, "2025-06-08")
    pay(contract, "2025-06-09", 1000)
    return contract


@pytest.fixture
def contract(retailer, today_is):
    contract = partly_paid_contract()
    today_is("2025-07-10")
    return contract


def test_every_endpoint_needs_a_standing_token_with_its_scope():
    paths = api.get_openapi_schema()["paths"]
    mounted = {"/" + re.sub(r"<(\w+)>", r"{\1}", path) for name, path in routes() if name.startswith("api:")}
    assert mounted - set(paths) == {"/api/v1/", "/api/v1/docs", "/api/v1/openapi.json"}
    revoked = Caller()
    revoke_token(token=revoked.token, **NOW)
    for path, operations in paths.items():
        for method, operation in operations.items():
            scope = re.search("`(.+)`", operation["description"])[1]
            others = Caller([each for each in ApiToken.Scope.values if each != scope])
            clients = (
                Client(),
                Client(headers={"Authorization": "Bearer yk_x"}),
                revoked.client,
                others.client,
            )
            assert [each.generic(method, path.format(id=1)).status_code for each in clients] == [
                401,
                401,
                401,
                403,
            ]
    assert revoked.secret not in str(list(ApiToken.objects.values()))


@pytest.mark.both_databases
def test_a_write_happens_once_for_its_key(contract):
    caller, owed = Caller(), balance(contract)
    body = {"customer_number": "C1", "paid_on": "2025-07-01", "yen": 500}
    first, again = (caller.post("payments", body, "k") for _ in range(2))
    assert (first.status_code, first.json()) == (201, again.json())
    assert caller.post("payments", body | {"yen": 501}, "k").status_code == 409
    caller.post("payments", body, "other")
    assert (balance(contract), Payment.objects.count()) == (owed - 1000, 3)
    assert (
        caller.client.post("/api/v1/payments", body, "application/json").json()["field"] == "Idempotency-Key"
    )


def test_a_refusal_names_its_field_and_article_and_leaves_the_key_unused(contract):
    caller = Caller()
    refused = caller.post("applications", APPLICATION | {"consents": ["antisocial"]}, "k")
    assert (refused.status_code, refused.json()["field"], refused.json()["article"][0]) == (
        422,
        "consents",
        "第",
    )
    assert caller.post("applications", APPLICATION, "k").json()["state"] == "applied"


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"terms": "kyuden-next-lv", "plan": "custom"}, "plan"),
        ({"wanted_day": "2016-04-01"}, "wanted_day"),
        ({"paperless": True}, "person.email"),
        ({"person": {"name": "見本", "address": ""}}, "person.address"),
        ({"person": {"name": "見本", "address": "町", "phone": "abc"}}, "person.phone"),
    ],
)
def test_an_application_is_checked_as_on_the_pages(retailer, today_is, change, field):
    today_is("2025-07-10")
    offer_example_plans(retailer)
    assert Caller().post("applications", APPLICATION | change).json()["field"] == field


@pytest.mark.both_databases
def test_the_accepted_applicants_reading_day_counts_for_a_new_point(contract):
    for reading_day in (3, 20):
        Caller().post("applications", APPLICATION | {"reading_day": reading_day})
    assert (
        accept(Application.objects.latest("pk"), "2025-07-10", despite="told").supply_point.reading_day == 20
    )


def test_an_invoice_shows_its_correction_and_what_is_open(contract):
    caller = Caller()
    caller.post(
        "readings", {"supply_point": contract.supply_point.number, "read_on": "2025-06-08", "kwh": 50}
    )
    (invoice,) = caller.items("invoices")
    # 1,373 + 50 × 24.80 + 50 × 3.98, of which 1,000 is paid
    assert (invoice["kwh"], invoice["corrected_amount"], invoice["open_yen"]) == (100, 2812, 1812)


@pytest.mark.both_databases
def test_a_reading_becomes_an_invoice_with_its_lines(contract):
    caller = Caller()
    body = {"supply_point": contract.supply_point.number, "read_on": "2025-07-08", "kwh": 120}
    assert caller.post("readings", body).json()["first_day"] == "2025-06-08"
    cycles("2025-07-10", "2025-07-10")
    first = caller.get("invoices", limit=1).json()
    (second,) = caller.items("invoices", after=first["next"])
    assert (first["more"], second["kwh"]) == (True, 120)
    assert caller.get(f"invoices/{second['id']}").json()["lines"][0]["amount"] == "1373.00"


def test_an_agent_and_another_brand_see_only_their_own(contract):
    agent = Caller(agent=Agent.objects.create(legal_name="代理店", invoice_registration="T9000000000000"))
    brand = Caller(retailer=example_retailer(code="B", **NOW))
    Caller().post("applications", APPLICATION | {"supply_point": "0300000000000000000008"})
    theirs, invoice = Application.objects.get(), contract.invoices.get()
    for caller in (agent, brand):
        for path in ("applications", "contracts", "readings", "invoices", "payments", "events"):
            assert Caller().items(path), path
            assert caller.items(path) == [], path
        for path in (
            f"applications/{theirs.pk}",
            f"contracts/{contract.pk}",
            f"invoices/{invoice.pk}",
            f"invoices/{invoice.pk}/pdf",
        ):
            assert (Caller().get(path).status_code, caller.get(path).status_code) == (200, 404), path
        assert (
            caller.post("payments", {"customer_number": "C1", "paid_on": "2025-07-01", "yen": 1}).status_code
            == 422
        )
        reading = {"supply_point": contract.supply_point.number, "read_on": "2025-07-08", "kwh": 1}
        assert caller.post("readings", reading).status_code == 422
    sold = Application.objects.get(pk=agent.post("applications", APPLICATION).json()["id"])
    own = accept(sold, "2025-07-10", despite="told by telephone")
    assert [row["id"] for row in agent.items("contracts")] == [own.pk]


@pytest.mark.both_databases
def test_the_feed_goes_on_from_where_it_was_left(contract):
    caller = Caller()
    mark = caller.get("events", limit=1000).json()["next"]
    assert caller.items("events", after=mark) == []
    caller.post("applications", APPLICATION)
    assert "application.taken" in [row["code"] for row in caller.items("events", after=mark)]


def test_the_docs_need_no_other_host():
    assert not re.findall(r'(?:src|href)="(?:https?:)?//', Client().get("/api/v1/docs").content.decode())


@pytest.fixture
def _one_connection():
    for signal in (request_started, request_finished):
        signal.disconnect(close_old_connections)
    yield
    for signal in (request_started, request_finished):
        signal.connect(close_old_connections)


@pytest.mark.both_databases
@pytest.mark.exhaustive
@pytest.mark.usefixtures("_one_connection")
def test_schemathesis_finds_no_server_error(contract):
    headers, statuses = {"Authorization": f"Bearer {Caller().secret}"}, set()
    schema = schemathesis.openapi.from_wsgi("/api/v1/openapi.json", get_wsgi_application())
    # Random names would all be refused at the door, so some cases get real ones.
    real = {
        "supply_point": contract.supply_point.number,
        "customer_number": "C1",
        "paid_on": "2025-07-01",
        "read_on": "2025-07-08",
    }
    real |= {name: APPLICATION[name] for name in ("terms", "plan", "consents")} | {
        "price_sheet": "",
        "size": 40,
        "wanted_day": "2025-08-01",
    }
    for found in schema.get_all_operations():
        operation = found.ok()
        cases = st.one_of(
            *(operation.as_strategy(generation_mode=mode) for mode in schemathesis.GenerationMode)
        )

        @settings(max_examples=40 if operation.method == "post" else 8)
        @given(cases, st.booleans())
        def call(case, is_real):
            if is_real and isinstance(case.body, dict):
                case.body |= {name: value for name, value in real.items() if name in case.body}
            response = case.call(headers=headers | {"Idempotency-Key": uuid4().hex, "Host": "localhost"})
            statuses.add(response.status_code)
            case.validate_response(response, checks=[schemathesis.checks.not_a_server_error])

        call()
    assert statuses >= {200, 201, 404, 422}


def test_invoices_are_found_by_customer_and_date_and_an_unknown_filter_is_refused(contract):
    caller = Caller()
    found = {
        str(query): len(caller.items("invoices", **query))
        for query in (
            {
                "customer_number": "C1",
                "issued_from": "2025-06-08",
                "issued_to": "2025-06-08",
                "bill_month": "2025-06",
            },
            {"customer_number": "Ｃ１"},
            {"customer_number": "C2"},
            {"issued_from": "2025-06-09"},
            {"issued_to": "2025-06-07"},
            {"bill_month": "2025-07"},
        )
    }
    assert list(found.values()) == [1, 1, 0, 0, 0, 0], found
    for query in ({"customer_number": ""}, {"issued_from": "2025-06-09", "issued_to": "2025-06-08"}):
        assert caller.get("invoices", **query).status_code == 422
    for path in ("invoices", "payments", "plans"):
        refused = caller.get(path, customer="C1")
        assert (refused.status_code, refused.json()["field"]) == (422, "customer")


def test_balances_and_prices_are_numbers(contract):
    caller = Caller()
    # 4,251 yen less the 1,000 that was paid, due on 8 July
    assert caller.items("balances") == [
        {"customer_number": "C1", "balance": 3251, "to_pay": 3251, "overdue": 3251}
    ]
    prices = caller.get(f"contracts/{contract.pk}/prices").json()["unit_prices"]
    assert (prices["basic_by_size"]["40"], prices["tiers"][0]) == (1373, {"up_to": 120, "price": 24.8})
    assert caller.get("plans").json()[0]["unit_prices"] == prices


@pytest.mark.parametrize(
    ("change", "detail"),
    [
        ({"supply_point": "03"}, "22桁の数字で指定してください。"),
        ({"kind": "other"}, "次のいずれかを指定してください：switch、move_in"),
        ({"person": {"name": "見本", "address": "町", "phone": "1"}}, "電話番号"),
        ({"wanted_day": "soon"}, "2026-04-01のような日付で指定してください。"),
        ({"colour": 1}, "この項目はありません。"),
    ],
)
def test_an_error_is_in_one_language_and_shows_no_pattern(contract, change, detail):
    caller = Caller()
    caller.client.defaults["HTTP_ACCEPT_LANGUAGE"] = "ja"
    assert caller.post("applications", APPLICATION | change).json()["detail"].startswith(detail)


def test_a_move_in_needs_no_number_and_a_switch_does(contract):
    caller, body = Caller(), APPLICATION | {"supply_point": None, "reading_day": None}
    assert caller.post("applications", body | {"kind": "switch"}).json()["field"] == "supply_point"
    assert caller.post("applications", body).json()["supply_point"] == ""
