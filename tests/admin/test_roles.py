"""Every route and action of the admin against every role, on the demo's year. It is built once."""

import re
from contextlib import contextmanager
from datetime import timedelta
from fnmatch import fnmatch
from functools import cache
from html import unescape

import pytest
from django.conf import settings
from django.contrib import admin
from django.contrib.auth.models import User
from django.contrib.messages.storage.cookie import CookieStorage
from django.core.exceptions import PermissionDenied
from django.db import connection, transaction
from django.db.models import F, Q
from django.http import Http404
from django.test import RequestFactory, override_settings
from django.test.utils import CaptureQueriesContext
from django.urls import resolve
from django.utils import timezone

from audit.models import Event
from billing.models import CardCharge, Dispute, ImbalanceMonth, Inheritance, Invoice, RivalReport, StandbyUse
from billing.operations.closing import close_month
from contracts.calendar import Month
from contracts.models import Contract, Customer, GridRequest, Retailer, TermsEdition
from notices.models import Curtailment, Deadline, Delivery, ReturnedMail
from notices.post import make_print_batch
from office.auditing.log.words import title_of
from office.demo.build import ACTOR, build_demo
from office.links import list_url, url_of
from office.models import Approval, Heading, ImportedFile, Job
from portal.demo import add_demo_login
from portal.models import ApiToken
from tests.helpers.admin import page
from tests.helpers.demo import CONTRACTS, as_the_test_database
from tests.helpers.money import ACCOUNT, pay
from tests.helpers.operations import day
from tests.helpers.portal import visitor
from tests.helpers.routes import routes
from workflows.money.refunds import refund_credit

pytestmark = [pytest.mark.django_db, pytest.mark.end_to_end, pytest.mark.xdist_group("demo")]

LOOKING = "contract/as-it-stood contract/quote invoice/add"
EVERYONES = (
    f"{LOOKING} heading/* contract/note invoice/again stafftask/done returnedmail/* notice/* printbatch/*"
)
MAY = {
    "clerk": f"""
        {EVERYONES} application/* gridrequest/* supplypoint/* access/* reading/add importedfile/*
        invoice/dispute customer/details customer/consents customer/care customer/insolvency
        customer/disclose contract/confirm-switch contract/first-day contract/subscription contract/withdraw
        contract/raise contract/payment contract/name contract/takeover contract/prices contract/opt-out
        contract/object contract/relief contract/revoke-relief contract/standby contract/term
        contract/cancel contract/cool-off contract/decline contract/notice contract/move contract/switch-out
        contract/end contract/postpone contract/withdraw-ending contract/own-notice
        customer/statement contract/options contract/site-power contract/conditions customer/advertising*
        customer/next-address
    """,
    "billing": f"""
        {EVERYONES} cyclerun/* importedfile/* reading/* heldbill/* standbyuse/* supplypoint/* pricesheet/*
        invoice/dispute dispute/* curtailment/* *unit/add fuelprices/add procurementcost/add
        termsedition/revision pricechange/add pricechange/announce pricechange/withdraw
        contract/price-change contract/standby contract/cost contract/theft contract/certificate
        contract/confirm-revision rivalreport/* closing/*
        contract/*earlier-bill offdays/add seriesvalue/add inheritance/*
    """,
    "collections": f"""
        {EVERYONES} payment/* bankorder/* refund/* deposit/* item/* importedfile/* gridrequest/*
        customer/details customer/consents customer/care customer/insolvency customer/disclose
        contract/due-dates contract/debit-failed contract/refund contract/deposit contract/cost
        contract/theft contract/certificate contract/write-off contract/assignment-notice contract/assign
        contract/demand contract/warn contract/review contract/stop contract/withdraw-warning
        contract/stop-at-once contract/resume contract/cause contract/void-termination
        customer/statement contract/refund-card cardcharge/* payout/* customer/next-address
        contract/share contract/end-part contract/withdraw-part customer/advertising* inheritance/*
    """,
    "manager": "*",
    "auditor": f"{LOOKING} contract/evidence seal/verify",
    "nobody": "",
}
# Who sees the records that not all staff see.
SEEN_BY = {
    **dict.fromkeys(("event", "seal", "apitoken"), ("manager", "auditor")),
    **dict.fromkeys(("user", "group"), ("auditor",)),
    "access": ("clerk", "manager", "auditor"),
}
ANYONES = (
    "index",
    "login",
    "logout",
    "password_change",
    "password_change_done",
    "jsi18n",
    "app_list",
    "view_on_site",
    "autocomplete",
    "None",
)


@contextmanager
def demo_year(request):
    """Gives its last day. SQLite takes a copy of the demo that the browser visits."""
    if connection.vendor == "sqlite":
        demo = request.getfixturevalue("demo")
        with as_the_test_database(demo.as_built), transaction.atomic():
            yield demo.today
    else:
        with transaction.atomic():
            today = day("2026-09-10")
            build_demo(contracts=CONTRACTS, jepx=[], today=today)
            add_demo_login()
            yield today


@pytest.fixture(scope="module", autouse=True)
def today(request, django_db_setup, django_db_blocker, tmp_path_factory):
    scratch = override_settings(YAKKAN_IS_SCRATCH=True, YAKKAN_HOME=tmp_path_factory.mktemp("roles"))
    with django_db_blocker.unblock(), scratch, demo_year(request) as today:
        make_print_batch(actor=ACTOR, today=today)
        nobody, invoice, now = (
            User.objects.create(username="nobody", is_staff=True),
            Invoice.objects.first(),
            timezone.now(),
        )
        stored = {
            "records": "contracts.contract",
            "operation": "write-off",
            "data": {},
            "requested_by": nobody,
            "title": "Write off",
        }
        Approval.objects.create(subject_id=invoice.contract_id, contract=invoice.contract, yen=1, **stored)
        Job.objects.create(subject_ids=[invoice.contract_id], language="en", **stored)
        Dispute.objects.create(contract=invoice.contract, invoice=invoice, received_on=today, complaint="?")
        StandbyUse.objects.create(contract=invoice.contract, starts_at=now, ends_at=now)
        Inheritance.objects.create(contract=invoice.contract, found_on=today, yen=1)
        ImbalanceMonth.objects.create(area="tokyo", month="2026-01")
        Curtailment.objects.create(area="tokyo", starts_at=now)
        pay(invoice.contract, str(today), 10**6)
        refund_credit(contract=invoice.contract, yen=1, bank_account=ACCOUNT, actor=ACTOR, today=today)
        ReturnedMail.objects.create(digest="0", read_on=today, outcome="unclear")
        CardCharge.objects.create(customer=invoice.customer, yen=50, tried_on=today)
        ImportedFile.objects.create(kind="readings", name="a.csv", state="checked")
        Heading.objects.create(kind="readings", key="a", text="a")
        RivalReport.objects.create(
            supply_point=invoice.contract.supply_point,
            read_on=today,
            found_on=today,
            content={"supply_point": ""},
        )
        close_month(month=Month.of(today).plus(-2), actor=ACTOR, today=today)
        ApiToken.objects.create(name="a", scopes=[], retailer=invoice.retailer)
        yield today
        transaction.set_rollback(True)


@cache
def listings():
    admin.autodiscover()
    return {model._meta.model_name: listing for model, listing in admin.site._registry.items()}


def visits():
    """Each address, its model's name, and what it does there: nothing, if it only shows."""
    message = Delivery.objects.exclude(message=None).first()
    first_row = cache(lambda model: listings()[model].get_queryset(None).first())
    for name, pattern in routes():
        name = name.removeprefix("admin:")
        if not pattern.startswith("admin/") or name in ANYONES:
            continue
        if name == "search":
            yield "/admin/search/", "customer", None
            continue
        model = pattern.split("/")[2]
        listing, ending = listings()[model], name.rpartition("_")[2]
        row = first_row(model)
        pk = message.notice_id if model == "notice" else row.pk if row else 1
        values = {
            "pk": pk,
            "object_id": pk,
            "id": pk,
            "delivery": message.pk,
            "line_end": "lf",
            "name": "aged",
            "kind": "readings",
        }
        if ending == "history" and row and hasattr(row, "history"):
            values["version"] = row.history.first().pk
        path = (
            re.sub(r"\(\[\^/\]\+\)(.*)\(\[\^/\]\+\)", r"<pk>\1<version>", pattern)
            .replace("^", "")
            .replace("$", "")
        )
        offered = {"do": "operations", "tool": "tools", "bulk": "bulk"}
        for operation in getattr(listing, offered[ending]) if ending in offered else [None]:
            known = {"version": 1, "operation": operation} | values
            url = "/" + re.sub(r"<(?:\w+:)?(\w+)>", lambda match, known=known: str(known[match[1]]), path)
            doing = "add" if ending == "template" else ending if ending in ("add", "delete") else operation
            yield url, model, "password" if name == "auth_user_password_change" else doing


def is_let_in(user, url):
    """Without rendering the page, which the other tests here do."""
    request, match = RequestFactory().get(url), resolve(url)
    request.user, request.session, request.LANGUAGE_CODE, request.resolver_match = user, {}, "en", match
    request._messages = CookieStorage(request)
    try:
        match.func(request, *match.args, **match.kwargs)
    except PermissionDenied:
        return False
    except Http404:
        return None
    return True


def should_be_let_in(role, model, doing):
    listing = listings()[model]
    if role == "nobody" or (model in SEEN_BY and role not in SEEN_BY[model]):
        return False
    if doing is None:
        return True
    is_figure = hasattr(listing.model, "KEY")
    if doing == "delete":
        return is_figure and role in ("billing", "manager")
    if doing == "add" and not (
        getattr(listing, "add_operation", None) or is_figure or model in ("retailer", "agent")
    ):
        return False
    return any(fnmatch(f"{model}/{doing}", pattern) for pattern in MAY[role].split())


@pytest.mark.exhaustive
@pytest.mark.parametrize("role", MAY)
def test_each_role_gets_in_where_it_should_and_nowhere_else(role):
    user, wrong = User.objects.get(username=role), []
    for url, model, doing in visits():
        found, expected = is_let_in(user, url), should_be_let_in(role, model, doing)
        if found != expected and not (found is None and doing in (None, "delete")):
            wrong.append((url, found))
    assert wrong == []


def test_a_visitor_and_a_customer_get_in_nowhere():
    customer = visitor()
    customer.force_login(User.objects.filter(is_staff=False).first())
    urls = ["/admin/", *(url for url, _model, _doing in visits())]
    for client in (visitor(), customer):
        assert [url for url in urls if not client.post(url).url.startswith("/admin/login/")] == []


@pytest.mark.exhaustive
def test_the_auditor_can_write_nothing(as_role):
    auditor, urls = as_role("auditor"), ["/admin/", *(url for url, _model, _doing in visits())]
    typed = {
        "post": "yes",
        "why": "because",
        "ids": "1",
        "_selected_action": "1",
        "action": "delete_selected",
        "item": "applications-1",
        "note": "x",
    }
    written = set()

    def watch(execute, sql, *more):
        written.update(re.findall(r'^(?:INSERT INTO|UPDATE|DELETE FROM) "?(\w+)', sql))
        return execute(sql, *more)

    last = Event.objects.latest("pk").pk
    with connection.execute_wrapper(watch):
        assert {auditor.post(url, typed).status_code for url in urls if "verify" not in url} <= {
            200,
            302,
            403,
            404,
        }
    assert written == {"audit_event"}
    assert set(Event.objects.filter(pk__gt=last).values_list("code", flat=True)) == {"user.exported"}


def test_every_operation_says_what_will_happen():
    forms = [
        form
        for listing in listings().values()
        for form in (getattr(listing, "add_operation", None), *getattr(listing, "operations", {}).values())
    ]
    assert [form for form in forms if form and not form.explanation] == []


@pytest.mark.both_databases
def test_the_demo_shows_each_terms_and_what_is_coming_and_its_log_has_words(today):
    assert set(Invoice.objects.values_list("terms", flat=True)) == set(
        TermsEdition.objects.values_list("pk", flat=True)
    )
    assert Contract.objects.get(customer__number="10000002").invoices.count() >= 12
    assert GridRequest.objects.filter(kind="switch", state="lodged").exists()
    coming = Deadline.objects.filter(
        is_open=True, due_on__range=(today + timedelta(1), today + timedelta(81))
    )
    assert {"decline", "opt_out"} <= set(coming.values_list("kind", flat=True))
    assert [
        code
        for code, subject in Event.objects.values_list("code", "subject_type").distinct()
        if title_of(code, subject) == code
    ] == []


@pytest.mark.both_databases
def test_every_page_opens(client):
    client.force_login(User.objects.get(username="admin"))
    urls = {"/admin/", *map(url_of, Invoice.objects.filter(Q(serial__lte=3) | ~Q(total=F("amount"))))}
    urls.update(url_of(model.objects.last()) for model in (Contract, Customer, Retailer))
    lists = [list_url(listing.model) for listing in listings().values()]
    urls.update(url_of(row) for listing in listings().values() for row in listing.get_queryset(None)[:1])
    pages = "".join(page(client, url) for url in [*urls, *lists])
    found = re.findall(r'href="(/admin/[^"]*/(?:add|history|do/[\w-]+)/[^"]*)"', pages)
    links = {re.sub(r"\d+", "", link): unescape(link) for link in sorted(found)}.values()
    opened = [page(client, link) for link in links]
    versions = {
        link for html in opened for link in re.findall(r'href="(/admin/[^"]*/history/\d+/)"', html)[:1]
    }
    assert (len(links) > 60, len(versions) > 10) == (True, True)
    assert all("ホーム" in page(client, link) for link in versions)
    client.cookies[settings.LANGUAGE_COOKIE_NAME] = "en"
    assert {client.get(url, {"q": "１０"}).status_code for url in lists} == {200}
    assert "0600000000000000000004" in page(client, "/admin/contracts/contract/?q=１０００００04")


def repeats(client, url):
    """How often the most frequent query is made, whatever its values."""
    with CaptureQueriesContext(connection) as queries:
        page(client, url)
    shapes = [re.sub(r"\d+|'[^']*'", "", each["sql"]) for each in queries]
    return max((shapes.count(shape), shape[:300]) for shape in shapes)


def test_no_list_asks_once_for_each_row(as_role):
    auditor = as_role("auditor")
    urls = [
        list_url(listing.model, **{"show": "all"} if "Open" in str(listing.list_filter) else {})
        for listing in listings().values()
    ]
    urls += [
        "/admin/search/?q=ミホン",
        "/admin/audit/event/?topic=record.",
        "/admin/audit/event/compliance/?first=2020-01-01&last=2030-01-01",
    ]
    assert [(url, found) for url in urls if (found := repeats(auditor, url))[0] > 4] == []
