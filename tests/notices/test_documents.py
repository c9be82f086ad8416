import io
from datetime import datetime

import pytest
from pypdf import PdfReader

from contracts.clock import JAPAN
from contracts.grid import Area
from contracts.models import Agent, Application, Consent
from contracts.operations.consents import change_consents
from contracts.refusals import Refusal
from notices.curtailments import announce_curtailment
from notices.documents.rendering import document_of, notices_pdf
from notices.documents.wording import Words, save_wording, shipped_words
from notices.models import Kind
from tests.helpers.operations import SHEET_PLAN, UNDER, accept, apply, cycle, day, on, reachable, told
from workflows.supply.endings import take_notice

pytestmark = pytest.mark.usefixtures("rehearsal")
DOOR = {"channel": Application.Channel.DOOR, "salesperson": "例田 営一"}


def runs_of(notice):
    """Each run of text in the PDF, with its size in points and whether it is red."""
    runs, colour = [], [()]

    def paint(operator, operands, *_matrices):
        if operator in (b"scn", b"sc", b"rg", b"g"):
            colour[0] = tuple(float(value) for value in operands)

    def text(words, cm, tm, _font, size):
        if words.strip():
            red = len(colour[0]) == 3 and colour[0][0] > 0.7 and max(colour[0][1:]) < 0.1
            runs.append((words.strip(), round(abs(size * tm[0] * cm[0]), 1), red))

    for page in PdfReader(
        io.BytesIO(notices_pdf([(notice, notice.customer.details)], notice.issued_on))
    ).pages:
        page.extract_text(visitor_operand_before=paint, visitor_text=text)
    return runs


@pytest.fixture
def agent(retailer):
    return Agent.objects.create(
        legal_name="例町販売株式会社",
        postal_code="690-0000",
        address="島根県見本市",
        phone="0120-1",
        hours="毎日",
    )


@pytest.mark.parametrize(
    ("terms", "facts"),
    [
        (
            "renewable-trade-lv",
            ["40 A", "1,373.00円", "東京エリア", "17.00円を上回る", "50Hz", "1か月前まで"],
        ),
        ("kyuden-next-lv", ["4 kW", "最初の3月31日まで", "検針日の30日後", "連動する調整はありません"]),
        (
            "furunavi-hv",
            ["前11か月の最大需要電力", "力率が85%", "3か月前まで", "15日前までのお申し出", "6,000V"],
        ),
        (
            "erex-kinki-lv",
            ["396.00円", "上限は38,300円", "60Hz", "期間の定めはありません", "毎月50円"],
        ),  # 388.80 × 110/108
        ("iwami-hv", ["41,900円", "8〜16時の平均×0.5139", "3か月後の月末", "容量拠出金調整額"]),
    ],
)
def test_the_documents_before_and_after_contract_hold_every_item(agent, terms, facts):
    application = apply(sale={"agent": agent}, **UNDER[terms])
    accept(application)
    before, after = (
        {block.item for block in document_of(row).blocks} for row in application.notices.order_by("pk")
    )
    assert len(before - {"", "お申込みの内容"}) == 26
    assert before - after == {"お申込みの内容", "お申込みの方法"}
    assert [
        fact
        for fact in [*facts, "A0000", "例町販売株式会社", "媒介"]
        if fact not in told(Kind.BEFORE_CONTRACT)
    ] == []
    basics = ["契約年月日：2025年4月3日", application.supply_point.number, "東京都千代田区見本町1-2-3"]
    assert [fact for fact in basics if fact not in told(Kind.AFTER_CONTRACT)] == []
    assert "クーリング・オフ" not in told(Kind.BEFORE_CONTRACT)


def test_type_sizes_and_the_red_notice():
    runs = runs_of(apply(sale=DOOR, person={"name": "#text(2pt)[見本] $x$"}).notices.get())

    def set_as(words):
        return {(size, red) for text, size, red in runs if words in text}

    title = [size for _text, size, _red in runs].index(16)
    assert (runs[title + 1][0][:2], runs[title + 1][2]) == ("この", True)  # the warning to read carefully
    assert min(size for _text, size, _red in runs) >= 8
    assert {
        size
        for words in ("1,373.00円", "解約金はありません", "いつでも解約", "期間を限った割引は")
        for size, _red in set_as(words)
    } == {12}
    assert [{red for _size, red in set_as(words)} for words in ("無条件", "例田", "1,373")] == [
        {True},
        {True},
        {False},
    ]
    assert set_as("#text(2pt)")


@pytest.mark.parametrize(
    ("terms", "consent", "short"),
    [("furunavi-hv", False, False), ("furunavi-hv", True, True), ("kyuden-next-lv", False, True)],
)
def test_a_renewal_repeats_every_item_unless_the_customer_agreed_to_less(terms, consent, short):
    contract = reachable(**UNDER[terms])
    if consent:
        change_consents(customer=contract.customer, kinds=[Consent.Kind.SHORT_FORM], **on("2025-06-01"))
    cycle("2026-05-01")
    assert ("メーターと工事の費用" not in told(Kind.RENEWED)) == short


@pytest.mark.parametrize("kind", Kind)
def test_no_item_can_be_dropped_from_a_wording(retailer, kind):
    words = shipped_words(kind)
    assert words.items
    for item in words.items:
        with pytest.raises(Refusal, match=rf"required.*\[\[{item}\]\]"):
            save_wording(
                retailer=retailer,
                kind=kind,
                words=Words("題", words.body.replace(f"[[{item}]]", "")),
                **on("2025-06-01"),
            )


@pytest.mark.parametrize(
    ("extra", "message"),
    [("[[ご契約]]", "repeated"), ("前[[ご契約]]", "inside a line"), ("{0.__class__}", "values are unknown")],
)
def test_a_wording_with_a_mistake_is_refused(retailer, extra, message):
    with pytest.raises(Refusal, match=message):
        save_wording(
            retailer=retailer,
            kind=Kind.ENDING,
            words=Words("題", f"{shipped_words(Kind.ENDING).body}\n{extra}"),
            **on("2025-06-01"),
        )


def test_new_words_reach_new_notices_only(retailer):
    first, second = reachable(), reachable(2, **SHEET_PLAN)
    leave = {"received_on": day("2025-06-01"), "last_day": day("2025-06-30"), **on("2025-06-01")}
    take_notice(contract=first, **leave)
    words = Words("題", "{お名前}さま、またどうぞ。\n" + shipped_words(Kind.ENDING).body)
    save_wording(retailer=retailer, kind=Kind.ENDING, words=words, **on("2025-06-01"))
    take_notice(contract=second, **leave)
    assert "またどうぞ" not in told(Kind.ENDING, first)
    assert "見本 2郎さま、またどうぞ。" in told(Kind.ENDING, second)
    assert [
        "契約終了日：2025年6月30日" in told(Kind.ENDING, first),
        "契約終了日：2025年7月1日" in told(Kind.ENDING, second),
    ] == [True, True]


def test_a_curtailment_is_told_to_those_supplied_in_its_area():
    supplied = reachable()
    reachable(2, area=Area.CHUBU)
    reachable(3, entry={"last_day": day("2025-07-31")})
    order = {
        "area": Area.TOKYO,
        "starts_at": datetime(2025, 8, 1, 13, tzinfo=JAPAN),
        "ends_at": None,
        "reason": "設備の点検",
        **on("2025-07-20"),
    }
    with pytest.raises(Refusal, match="No contract supplies 0400000000000000000002"):
        announce_curtailment(supply_points=["0400000000000000000002"], **order)
    assert announce_curtailment(**order).contracts == 1
    assert "開始：2025年8月1日 13:00" in told(Kind.CURTAILMENT, supplied)
