"""Every route, as a visitor and as another customer. See also admin/test_roles and test_api."""

import pytest
from django.urls import reverse

from portal.models import Receipt
from portal.views.actions import ACTIONS
from tests.helpers.money import bill, neutral_indices, pay
from tests.helpers.operations import accept, apply, reachable
from tests.helpers.portal import customer, visitor, words
from tests.helpers.routes import routes

PUBLIC = {
    **dict.fromkeys(("portal:plans", "portal:apply", "portal:apply_confirm", "portal:apply_verify"), ()),
    **dict.fromkeys(("portal:first", "portal:first_code", "portal:first_verify", "set_language"), ()),
    **dict.fromkeys(
        ("account_login", "account_logout", "account_signup", "account_inactive", "mfa_authenticate"), ()
    ),
    **dict.fromkeys(
        ("account_reset_password", "account_reset_password_done", "account_reset_password_from_key_done"), ()
    ),
    "account_reset_password_from_key": ("1", "wrong"),
    "portal:apply_step": ("you",),
    "portal:adjustments": (),
    **dict.fromkeys(("portal:terms", "portal:privacy"), ()),
    **dict.fromkeys(("portal:edition", "portal:edition_pdf"), ("renewable-trade-lv", "2025-03-01")),
    "portal:postal_code": ("1000001",),
    "portal:invitation": ("guessed",),
    "health": (),
    "metrics": (),
    "portal:colours": ("EX",),
}
OWN = (
    *(
        f"portal:{name}"
        for name in ("home", "bills", "bills_csv", "pay", "payments", "inbox", "settings", "data")
    ),
    *(f"portal:{name}" for name in ("sites", "month_pdfs", "lines_csv", "login_address", "login_verify")),
    *(f"account_{name}" for name in ("change_password", "set_password", "reauthenticate")),
    *(
        f"mfa_{name}"
        for name in (
            "index",
            "reauthenticate",
            "activate_totp",
            "deactivate_totp",
            "view_recovery_codes",
            "generate_recovery_codes",
        )
    ),
)
RECORDS = {
    "contracts": ("site", "usage", "usage_csv", "card", "change", "cheapest"),
    "applications": ("application",),
    "invoices": ("bill", "bill_pdf", "bill_receipt"),
    "notices": ("notice", "notice_pdf"),
    "receipts": ("receipt",),
}


def test_no_route_is_unknown():
    known = {*PUBLIC, *OWN, *(f"portal:{name}" for names in RECORDS.values() for name in names)}
    known |= {f"portal:act_on_{records}" for records in ACTIONS}
    # These need a card provider, so tests/paying has them.
    known |= {
        f"portal:{name}" for name in ("application_card", "card_return", "card_webhook", "made_up_provider")
    }
    assert {name for name, _path in routes() if not name.startswith(("admin:", "api:"))} == known


def content(response):
    return (b"".join(response.streaming_content) if response.streaming else response.content).decode(
        errors="replace"
    )


@pytest.mark.both_databases
def test_nobody_else_sees_or_does_anything(rehearsal, today_is):
    neutral_indices(months=5)
    application = apply(person={"name": "秘密 太郎"}, site={"address": "秘密町1"})
    contract = accept(application)
    invoice = bill(contract, "2025-06-08")
    pay(contract, "2025-06-09")
    today_is("2025-06-10")
    receipt = Receipt.objects.create(customer=contract.customer, token="t", title="秘密", rows=[])
    rows = {
        "contracts": contract,
        "applications": application,
        "invoices": invoice,
        "notices": contract.notices.first(),
        "receipts": receipt,
        "customers": contract.customer,
    }
    private = [
        reverse(f"portal:{name}", args=[rows[kind].pk]) for kind, names in RECORDS.items() for name in names
    ]
    private += [
        reverse(f"portal:act_on_{kind}", args=[rows[kind].pk, name])
        for kind, names in ACTIONS.items()
        for name in names
    ]
    owner, other, stranger = customer(contract), customer(reachable(2)), visitor()

    for url in private:
        assert owner.get(url).status_code == 200, url
        assert (other.get(url).status_code, other.post(url, {"seal": "x"}).status_code) == (404, 404), url
    for url in [*private, *map(reverse, OWN)]:
        assert all(ask(url).url.startswith("/my/account/login/") for ask in (stranger.get, stranger.post)), (
            url
        )
    for url in [*map(reverse, OWN), *(reverse(name, args=values) for name, values in PUBLIC.items())]:
        for client in (stranger, other):
            response = client.get(f"{url}?site={contract.pk}&month=2025-06", follow=True)
            shown = content(response)
            assert not any(secret in shown for secret in ("秘密", invoice.number)), url
            if response["Content-Type"].startswith("text/html"):
                assert "default-src 'self'" in response["Content-Security-Policy"]
                assert "unsafe" not in response["Content-Security-Policy"]
    assert other.get("/admin/").status_code == 302


def test_a_form_from_another_site_is_refused(rehearsal):
    response = visitor(enforce_csrf_checks=True).post("/my/first/", {"customer_number": "C1"})
    assert (response.status_code, "This page has expired" in words(response)) == (403, True)


def test_the_deployment_check_is_clean_in_production(installation):
    checked = installation.run(
        "check", "--deploy", "--fail-level", "WARNING", YAKKAN_URL="https://denki.example"
    )
    assert "no issues (0 silenced)" in checked.stdout
