import re
from datetime import timedelta

import pytest

from contracts.clock import today_in_japan
from tests.helpers.browser import LAPTOP

pytestmark = [pytest.mark.end_to_end, pytest.mark.xdist_group("demo")]


def at_work(visit, role):
    visitor = visit(LAPTOP, 768)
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
    with clerk.page.expect_navigation():
        clerk.page.locator("#bills td a").first.click()
    clerk.photograph("staff-invoice")
    assert "別表1(2)" in clerk.text


def test_from_arrears_to_a_stop_and_back_and_then_the_auditor(visit):
    collections = at_work(visit, "collections")
    collections.click("供給停止を指示")
    collections.photograph("staff-order-stop")
    send(collections, why="連絡がつかないため")
    contract = collections.page.url
    collections.page.click("a[href='#particulars']")
    collections.page.locator("#content a[href*='/gridrequest/']").last.click()
    collections.click("申込み済みを登録する")
    send(collections)
    collections.page.goto(contract)
    owed = collections.page.inner_text("#balance dd")
    assert collections.page.inner_text("h1 .badge") == "供給停止中"
    collections.click("入金を入力")
    send(collections, yen=owed)
    collections.page.goto("/admin/")
    assert "供給を再開" in collections.page.inner_text("#work tbody tr:first-child")
    collections.click("供給を再開する")
    send(collections)
    assert collections.page.inner_text("h1 .badge") == "供給中"

    auditor = at_work(visit, "auditor")
    auditor.page.goto(f"{contract}#timeline")
    auditor.click("に供給を停止しました")
    auditor.photograph("staff-stop")
    auditor.click("供給停止の予告")
    auditor.photograph("staff-warning")
    assert "到達" in auditor.text
    auditor.page.goto(f"{contract}#timeline")
    auditor.click("操作ログを開く")
    auditor.photograph("staff-log")
    assert "連絡がつかないため" in auditor.text
    auditor.click("遵守状況レポート")
    auditor.photograph("staff-compliance")
    assert "適正" in auditor.text
    auditor.page.goto("/admin/audit/seal/do/verify/")
    send(auditor)
    assert "0" in auditor.page.inner_text(".sheet")


def test_a_call_takes_at_most_three_clicks_from_the_search_box(visit):
    manager, today = at_work(visit, "manager"), today_in_japan()
    manager.fits("staff-first-page")

    def contract():
        find(manager, "10000007")
        manager.click("0600000000000000000007")

    contract()
    manager.fits("staff-contract")
    for part in ("#bills", "#balance", ".chart svg", "#ahead tr", "#payments tr"):
        box = manager.page.locator(part).first.bounding_box()
        assert box["y"] + box["height"] <= 768, part
    manager.click("増減の理由")
    manager.fits("staff-why")
    assert {"1日あたりの使用量", "使用日数"} <= set(manager.text.split())

    contract()
    manager.click("入金を入力")
    send(manager, paid_on=today - timedelta(days=1), yen="1,000")
    assert "1,000円" in manager.page.inner_text("#payments")

    contract()
    with manager.page.expect_navigation():
        manager.page.locator("#bills a[href$='/again/']").last.click()
    send(manager)
    assert re.search("郵送します|メールで送ります", manager.page.inner_text(".messagelist"))

    contract()
    manager.click("引越しを受け付ける")
    manager.fits("staff-move")
    days = {"last_day": today + timedelta(days=40), "wanted_day": today + timedelta(days=41)}
    send(manager, **days, site_address="大阪府見本市転居町1-1", consent_terms=True, consent_antisocial=True)
    assert "供給地点を登録する" in manager.text

    for name in ("contracts/contract", "billing/invoice", "billing/closing", "audit/event"):
        manager.page.goto(f"/admin/{name}/")
        manager.fits(f"staff-{name.split('/')[1]}-list")
