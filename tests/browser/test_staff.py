from datetime import timedelta

import pytest

from contracts.clock import today_in_japan
from tests.helpers.browser import DESKTOP

pytestmark = [pytest.mark.end_to_end, pytest.mark.xdist_group("demo")]


def at_work(visit, role):
    visitor = visit(DESKTOP)
    visitor.page.goto("/admin/")
    visitor.fill(username=role, password=visitor.demo.logins["admin"])
    visitor.click("ログイン")
    return visitor


def send(visitor, **values):
    visitor.fill(**values)
    with visitor.page.expect_navigation():
        visitor.page.click("input.default")
    assert not visitor.page.locator(".errorlist").count(), visitor.page.inner_text("#content")


def find(visitor, text):
    visitor.page.fill(".find input", text)
    with visitor.page.expect_navigation():
        visitor.page.keyboard.press("Enter")


def test_from_an_application_to_its_first_invoice(visit):
    clerk, point = at_work(visit, "clerk"), "0300000000000000007777"
    moved_in, read_on = (today_in_japan() - timedelta(days=days) for days in (20, 1))
    clerk.photograph("staff-first-page")
    clerk.click("申込みを受け付ける")
    clerk.fill(
        kind="move_in",
        name="新規 太郎",
        name_kana="シンキ タロウ",
        supply_point=point,
        reading_day=read_on.day,
    )
    clerk.fill(wanted_day=moved_in, plan="renewable-trade-lv/lighting-b", size="４０")
    clerk.photograph("staff-application")
    send(clerk, consent_terms=True, consent_antisocial=True, handed_over=True)
    clerk.click("承諾する")
    clerk.photograph("staff-accept")
    send(clerk)
    clerk.click("検針値を入力")
    send(clerk, read_on=read_on, kwh=200)

    billing = at_work(visit, "billing")
    billing.page.goto("/admin/office/cyclerun/do/preview/")
    send(billing)
    billing.photograph("staff-preview")
    billing.page.goto("/admin/office/cyclerun/add/")
    send(billing)

    find(clerk, "しんき")
    clerk.photograph("staff-search")
    clerk.click(point)
    clerk.click("請求書: 発行")
    clerk.photograph("staff-invoice")
    assert "別表1(2)" in clerk.text


def test_from_arrears_to_a_stop_and_back_and_then_the_auditor(visit):
    collections = at_work(visit, "collections")
    collections.click("供給停止を指示")
    collections.photograph("staff-order-stop")
    send(collections, why="連絡がつかないため")
    collections.photograph("staff-contract")
    contract = collections.page.url
    collections.page.locator("a[href*='/gridrequest/']").last.click()
    collections.click("申込み済みを登録する")
    send(collections)
    collections.page.goto(contract)
    owed = collections.page.locator(".queues strong").nth(1).inner_text()
    assert collections.page.locator(".queues strong").first.inner_text() == "供給停止中"
    collections.click("入金を入力")
    send(collections, yen=owed)
    collections.page.goto("/admin/")
    assert "供給を再開" in collections.page.inner_text("#work tbody tr:first-child")
    collections.click("供給を再開する")
    send(collections)
    assert collections.page.locator(".queues strong").first.inner_text() == "供給中"

    auditor = at_work(visit, "auditor")
    auditor.page.goto(contract)
    auditor.click("供給停止: 供給停止中")
    auditor.photograph("staff-stop")
    auditor.click("供給停止の予告")
    auditor.photograph("staff-warning")
    assert "到達" in auditor.text
    auditor.page.goto(contract)
    auditor.click("この契約のログ")
    auditor.photograph("staff-log")
    assert "連絡がつかないため" in auditor.text
    auditor.click("遵守状況レポート")
    auditor.photograph("staff-compliance")
    assert "適正" in auditor.text
    auditor.page.goto("/admin/audit/seal/do/verify/")
    send(auditor)
    assert "0" in auditor.page.inner_text(".sheet")
