import re
from datetime import timedelta

import pytest
from allauth.mfa.totp.internal.auth import format_hotp_value, hotp_value, yield_hotp_counters_from_time
from playwright.sync_api import expect

from contracts.clock import today_in_japan
from tests.helpers.browser import DESKTOP, PHONE

pytestmark = [
    pytest.mark.end_to_end,
    pytest.mark.xdist_group("demo"),
    pytest.mark.parametrize("width", [PHONE, DESKTOP]),
]


def signed_in(visitor, who="customer"):
    visitor.page.goto("/my/")
    visitor.fill(login=f"{who}@mail.example", password=visitor.demo.logins["customer@mail.example"])
    visitor.click("ログイン")
    return visitor


def turn_on_second_factor(visitor):
    """A code lasts until the next half minute, so one that ran out on its way is followed by another."""
    while True:
        counter = max(yield_hotp_counters_from_time())
        visitor.fill(code=format_hotp_value(hotp_value(visitor.page.inner_text("code"), counter)))
        visitor.click("設定する")
        is_refused = visitor.page.locator(".errorlist").count()
        if not is_refused or counter == max(yield_hotp_counters_from_time()):
            assert not is_refused, visitor.text
            return


def test_applying(visit, width):
    visitor = visit(width)
    visitor.page.goto("/")
    visitor.fill(kwh="３００")
    visitor.click("試算する")
    visitor.look("plans")
    visitor.click("このプランで申し込む")
    assert visitor.page.locator("[name=size] option").all_inner_texts()[1:] == [
        "30 A",
        "40 A",
        "50 A",
        "60 A",
    ]
    assert visitor.page.input_value("[name=size]") == "40 A"
    visitor.fill(kind="switch")
    visitor.look("apply-plan")
    visitor.click("次へ")
    visitor.fill(postal_code="１００ー０００１")
    expect(visitor.page.locator("[name=address]")).to_have_value("東京都千代田区千代田")
    visitor.fill(address="東京都見本市1-2", supply_point="03", reading_day="８日")
    visitor.fill(wanted_day=today_in_japan() + timedelta(days=20))
    visitor.click("次へ")
    visitor.look("apply-site")
    assert visitor.page.locator(".wrong input").get_attribute("name") == "supply_point"
    visitor.fill(supply_point=f"03-0000-0000-0000-9999-{width:04}")
    visitor.click("次へ")
    visitor.fill(
        name="髙橋 花子",
        name_kana="たかはし はなこ",
        phone="０３１２３４５６７８",
        email=f"h{width}@mail.example",
    )
    visitor.look("apply-you")
    visitor.click("次へ")
    visitor.look("apply-payment")
    visitor.click("次へ")
    visitor.fill(consent_terms=True, consent_antisocial=True, consent_electronic=True)
    visitor.look("apply-consent")
    visitor.click("次へ")
    visitor.look("apply-confirm")
    assert "タカハシ ハナコ" in visitor.text
    visitor.click("コードを送信する")
    visitor.fill(code=re.search(r"\d{6}", visitor.mail())[0])
    visitor.look("code")
    visitor.click("確定する")
    visitor.fill(password1="a long phrase", password2="a long phrase")
    visitor.look("set-password")
    visitor.click("パスワードを設定する")
    visitor.look("application")
    assert "お申込みの受付" in visitor.text

    visitor.click("設定")
    visitor.click("2段階認証")
    visitor.look("second-factor")
    visitor.click("設定する")
    visitor.fill(password="a long phrase")
    visitor.look("password-again")
    visitor.click("次へ")
    visitor.look("second-factor-on")
    turn_on_second_factor(visitor)
    visitor.look("recovery-codes")
    spare = visitor.page.locator("code").first.inner_text()
    visitor.click("ログアウト")
    visitor.page.goto("/my/")
    visitor.fill(login=f"h{width}@mail.example", password="a long phrase")
    visitor.look("sign-in")
    visitor.click("ログイン")
    visitor.fill(code=spare)
    visitor.look("second-step")
    visitor.click("次へ")
    assert "ご契約の一覧" in visitor.text


def test_reading_a_bill(visit, width):
    visitor = signed_in(visit(width))
    visitor.look("home")
    assert "前年同月との差" in visitor.text
    visitor.click("ご請求の一覧")
    visitor.look("bills")
    visitor.click("お支払い済み")
    visitor.look("bill")
    assert "どの電力会社でも同じ単価です" in visitor.text
    for name in ("請求書（PDF）", "領収書（PDF）"):
        address = visitor.page.get_by_role("link", name=name).get_attribute("href")
        assert visitor.page.request.get(address).body().startswith(b"%PDF")
    for link, name in (
        ("お支払い履歴", "payments"),
        ("設定", "settings"),
        ("お知らせ", "inbox"),
        ("請求書", "notice"),
    ):
        visitor.click(link)
        visitor.look(name)
    visitor.click("ホーム")
    visitor.click("供給中")
    visitor.click("ご使用実績でプランを比べる")
    visitor.look("cheapest")
    assert "いちばんお得" in visitor.text
    visitor.page.go_back()
    visitor.click("電気のご使用量")
    visitor.look("usage")
    assert visitor.page.locator("svg").count() == 1


def test_opting_out_and_leaving(visit, width):
    visitor = signed_in(visit(width))
    visitor.click("料金または約款が変わります")
    visitor.look("change")
    assert "これまでのご使用量での比較" in visitor.text
    visitor.click("同意せず解約する")
    visitor.look("opt-out")
    visitor.click("内容の確認へ")
    visitor.click("確定する")
    visitor.look("receipt")
    assert "電気の最終ご使用日" in visitor.text
    visitor.page.go_back()
    assert "みほん電力" in visitor.text  # and not the browser's own error

    visitor.click("ホーム")
    visitor.click("供給中")
    visitor.look("site")
    visitor.click("解約する")
    visitor.look("leave")
    visitor.fill(last_day=today_in_japan() + timedelta(days=10), post_to="same")
    visitor.click("内容の確認へ")
    visitor.look("leave-quote")
    assert "精算額の見込み" in visitor.text
    visitor.click("確定する")
    visitor.click("ホーム")
    visitor.click("この日を過ぎると電気が止まります")
    visitor.click("解約を取り消す")
    visitor.click("内容の確認へ")
    visitor.click("確定する")
    assert "お手続きを受け付けました" in visitor.text


def test_the_other_pages(visit, width):
    visitor = visit(width)
    for path in ("first", "first/code", "account/password/reset", "account/password/reset/done"):
        visitor.page.goto(f"/my/{path}/")
        visitor.look(path.replace("/", "-"))
    signed_in(visitor).page.goto("/my/account/password/change/")
    visitor.look("change-password")
    visitor.page.goto("/my/account/reauthenticate/")
    visitor.fill(password=visitor.demo.logins["customer@mail.example"])
    visitor.click("次へ")
    for page, links in (
        ("供給中", ("プラン・契約容量", "お支払い方法", "引越し")),
        ("設定", ("連絡先の変更", "ログイン用のメールアドレス", "個人情報の取扱い", "電気需給約款")),
        ("今すぐ支払う", ("お支払い済みの連絡", "延長を相談")),
    ):
        visitor.page.goto("/my/")
        visitor.click(page)
        start = visitor.page.url
        for link in links:
            visitor.page.goto(start)
            visitor.click(link)
            visitor.look(visitor.page.url.split("/")[-2])
    visitor.page.goto("/terms/renewable-trade-lv/2025-03-01/")
    visitor.look("edition")
    visitor.page.goto("/api/v1/docs")
    visitor.page.get_by_text("List Contracts").wait_for()
