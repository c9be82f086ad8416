"""The notices of a change of prices or terms."""

from dataclasses import replace

from django.utils import translation

from billing.wording import price_comparison, price_sentences
from contracts.calendar import ONE_DAY
from contracts.figures import number
from contracts.models import PriceChange, Repricing
from contracts.terms.repricing import Basis, Right
from notices.documents.blocks import Block, block, day_text
from notices.documents.charges import start_words
from notices.documents.disclosure import how_to_answer
from notices.documents.letters import Letter, changed, letter, retraction
from notices.documents.links import answer_online
from notices.documents.particulars import Particulars
from notices.models import Kind


@translation.override("ja")
def announcement(facts: Particulars, row: Repricing) -> Letter:
    items = {
        "変更の内容": [_change_block(row)],
        "変更前後の料金": _price_blocks(row),
        "ご負担の目安": _estimate_blocks(row),
        "同意されない場合": [_answer_block(facts, row)],
    }
    on_paper = facts.terms.new_prices.on_paper and (row.printed or row.change.basis != Basis.REVISION)
    return replace(letter(Kind.PRICE_CHANGE, facts, row.article, items, row.pk, full=True), on_paper=on_paper)


@translation.override("ja")
def reminder(facts: Particulars, row: Repricing) -> Letter:
    items = {"変更前後の料金": _price_blocks(row), "同意されない場合": [_answer_block(facts, row)]}
    return letter(Kind.OPT_OUT_REMINDER, facts, row.article, items, row.pk)


@translation.override("ja")
def in_effect(facts: Particulars, row: Repricing) -> Letter:
    return changed(facts, row.article, _change_block(row), *_price_blocks(row))


def withdrawal(facts: Particulars, change: PriceChange, article: str, *, opted_out: bool = False) -> Letter:
    text = [f"{day_text(change.start_date)}からの変更は行いません。これまでの料金と条件が続きます。"]
    if opted_out:
        text.append(
            "お申し出いただいた解約はそのまま残ります。ご契約を続ける場合は、供給の最終日までにご連絡ください。"
        )
    return retraction(facts, article, *text)


def not_applied(facts: Particulars, row: Repricing) -> Letter:
    text = (
        f"{day_text(row.change.start_date)}からの変更は、お知らせが期限までに届かなかったため、"
        "お客さまのご契約には適用しません。変更する場合は、改めてお知らせします。"
    )
    return retraction(facts, row.article, text)


def _start(row: Repricing) -> str:
    change = row.change
    return day_text(change.start_date) + start_words(
        row.old_terms.rules, revision=change.basis == Basis.REVISION
    )


def _change_block(row: Repricing) -> Block:
    change = row.change
    rows = [["適用の開始", _start(row)]]
    if change.basis == Basis.REVISION:
        new = change.terms.rules
        rows.append(["新しい約款", f"{new.title.ja}（{day_text(new.edition)}実施）"])
    return block("変更の内容", *change.explanation.splitlines(), rows=rows, article=row.article)


def _price_blocks(row: Repricing) -> list[Block]:
    terms, old, new = row.old_terms.rules, row.old, row.new
    if not (old and new) or old == new:
        return [block("料金の単価", "単価に変更はありません。")]
    new_terms = row.change.terms.rules if row.printed else terms
    before, after = (
        price_sentences(own, own.plans[row.plan], prices) for own, prices in ((terms, old), (new_terms, new))
    )
    return [
        Block(
            heading=f"変更前後の料金（税込、{_start(row)}）",
            columns=["項目", "変更前", "変更後"],
            rows=price_comparison(terms, terms.plans[row.plan], old, new, new_terms),
            text=[each for each in after if each not in before],
            style="key",
        )
    ]


def _estimate_blocks(row: Repricing) -> list[Block]:
    if not row.bills or row.old_yen == row.new_yen:
        return []
    rise = row.new_yen - row.old_yen
    rows = [
        ["変更前の条件で計算", f"{number(row.old_yen)}円"],
        ["変更後の条件で計算", f"{number(row.new_yen)}円"],
        ["差額", f"{number(abs(rise))}円の{'増加' if rise > 0 else '減少'}"],
    ]
    return [block(f"ご負担の目安（直近{row.bills}回のご使用量での合計）", rows=rows)]


def _answer_block(facts: Particulars, row: Repricing) -> Block:
    by, eve = day_text(row.answer_by), day_text(row.change.start_date - ONE_DAY)
    silence = "お申し出がないときは、同意いただいたものとして扱います。"
    text = {
        Right.OPT_OUT: (
            f"{by}までにお申し出いただくと、{eve}をもって解約できます。"
            f"解約金や違約金はかかりません。{silence}"
        ),
        Right.LEAVE: (
            "ご希望の日を決めて、いつでも解約できます。"
            f"変更前に終了するには{by}までにお申し出ください。{silence}"
        ),
        Right.OBJECT: (
            f"{by}までに異議をお申し出ください。その場合は、"
            f"これまでの約款のまま話し合いをさせていただきます。{silence}"
        ),
        Right.NONE: (
            "この変更は、お知らせにより適用されます。解約は、"
            f"通常のお手続き（{facts.terms.leaving.article}）で承ります。"
        ),
    }
    return block(
        "同意されない場合",
        text[Right(row.right)],
        how_to_answer(facts.retailer.agent or facts.retailer),
        *answer_online("portal:change", facts),
        article=row.article,
        style="key",
    )
