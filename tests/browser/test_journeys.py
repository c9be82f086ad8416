"""Moving house through to the new home's first bill, and a manager's month."""

import csv
import re
from datetime import timedelta
from io import BytesIO
from zipfile import ZipFile

import pytest
from pypdf import PdfReader

from contracts.clock import today_in_japan
from tests.browser.test_customers import signed_in
from tests.browser.test_staff import at_work, send
from tests.helpers.browser import DESKTOP, PHONE

pytestmark = [pytest.mark.end_to_end, pytest.mark.xdist_group("demo")]


def downloaded(visitor, link):
    return visitor.page.request.get(visitor.page.get_by_role("link", name=link).get_attribute("href")).body()


def test_moving_house_through_to_the_new_homes_first_bill(visit):
    """The move is told late, so that its first reading can already be billed."""
    mover, today = signed_in(visit(PHONE)), today_in_japan()
    moved_in, read_on = today - timedelta(days=20), today - timedelta(days=1)
    mover.click("供給中")
    mover.click("引越し")
    mover.fill(last_day=today, postal_code="150-0001", address="東京都渋谷区神宮前9-9", wanted_day=moved_in)
    mover.fill(size="50 A", consent_terms=True, consent_antisocial=True)
    mover.click("内容の確認へ")
    mover.look("move-confirm")
    assert "今夜から電気が使えなくなります" in mover.text
    mover.click("確定する")

    manager = at_work(visit, "manager")
    with manager.page.expect_navigation():
        manager.page.locator("tr", has_text="神宮前9-9").get_by_role(
            "link", name="供給地点を登録する"
        ).click()
    send(manager, supply_point="0300000000000000008888", reading_day=read_on.day)
    manager.click("承諾する")
    send(manager)
    manager.click("検針値を入力")
    send(manager, read_on=read_on, kwh=200)
    manager.page.goto("/admin/office/cyclerun/add/")
    send(manager)

    mover.click("ホーム")
    mover.look("home-moving")
    assert re.search("郵便物のお届け先が変わります。\\s*東京都渋谷区神宮前9-9", mover.text)
    mover.click("ご請求の一覧")
    mover.click("神宮前9-9")
    text = "".join(PdfReader(BytesIO(downloaded(mover, "請求書（PDF）"))).pages[0].extract_text().split())
    assert all(each in text for each in ("ご使用場所東京都渋谷区神宮前9-9", "ご契約50A", "ご使用量200kWh"))


@pytest.mark.parametrize("width", [PHONE, DESKTOP])
def test_a_managers_month(visit, width):
    manager = signed_in(visit(width), "company")
    manager.look("company-home")
    manager.click(re.compile("駅前店.*供給中"))
    manager.click("名前を付ける")
    manager.fill(name=f"駅前店{width}")
    manager.click("内容の確認へ")
    manager.click("確定する")
    manager.click("ご請求")
    manager.click("月別")
    manager.page.select_option("[name=month]", index=1)
    manager.click("表示")
    manager.look("sites")
    assert manager.page.locator("tbody tr").count() == 4
    total = int(re.sub(r"\D", "", manager.page.inner_text("tr.changed td:last-child")))
    rows = list(csv.DictReader(downloaded(manager, "明細と消費税（CSV）").decode("utf-8-sig").splitlines()))
    assert sum(int(row["請求書の合計"] or 0) for row in rows) == total
    assert f"駅前店{width}" in {row["ご使用場所の名前"] for row in rows}
    names = ZipFile(BytesIO(downloaded(manager, "まとめて保存"))).namelist()
    assert {re.split("[_.]", name)[0] for name in names} == {row["請求書番号"] for row in rows}

    manager.click("設定")
    manager.click("担当者を招待する")
    if "reauthenticate" in manager.page.url:
        manager.fill(password=manager.demo.logins["customer@mail.example"])
        manager.click("次へ")
    manager.fill(email=f"keiri{width}@mail.example")
    manager.click("内容の確認へ")
    manager.click("確定する")
    colleague = visit(width)
    colleague.page.goto(re.search(r"http\S+", colleague.mail())[0])
    colleague.look("invitation")
    colleague.click("招待を受ける")
    colleague.fill(password1="a long phrase", password2="a long phrase")
    colleague.click("パスワードを設定する")
    assert f"駅前店{width}" in colleague.text
