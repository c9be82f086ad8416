"""The items of each kind of notice, but for changes of prices and invoices."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal

from django.utils import timezone, translation

from billing.models import CapacityUnit, Reversal
from contracts.calendar import ONE_DAY, year_from
from contracts.figures import number
from contracts.grid import Voltage
from contracts.models import Application, ContractTerm, Ending, Termination
from contracts.terms.offers import legal_end_date
from notices.documents import conditions
from notices.documents.blocks import Block, Items, block, day_text
from notices.documents.charges import charge_blocks, leaving_fee_sentences, time_limits_block
from notices.documents.disclosure import (
    basics_block,
    cooling_off_items,
    how_to_answer,
    payment_text,
    required_items,
    size_text,
    start_block,
)
from notices.documents.links import answer_online
from notices.documents.particulars import Particulars
from notices.models import Curtailment, Kind
from notices.periods import COOLING_OFF_ARTICLE

_BEFORE_ARTICLE, _AFTER_ARTICLE = "電気事業法第2条の13", "電気事業法第2条の14"


@dataclass(frozen=True)
class Letter:
    kind: Kind
    facts: Particulars
    article: str
    items: Items
    subject_id: int | None = None
    # Without the customer's consent to less, the law wants every item again.
    repeats_terms: bool = field(default=False, kw_only=True)
    on_paper: bool = field(default=False, kw_only=True)


def letter(
    kind: Kind,
    facts: Particulars,
    article: str,
    items: Items,
    subject_id: int | None = None,
    *,
    full: bool = False,
) -> Letter:
    """Makes a letter of these items, which opens with the contract that it is about."""
    basics = basics_block(facts)
    return Letter(kind, facts, article, {basics.heading: [basics], **items}, subject_id, repeats_terms=full)


@translation.override("ja")
def before_contract(facts: Particulars, application: Application) -> Letter:
    how = block(
        "お申込みの方法",
        f"約款に同意のうえ、当社所定の様式でお申し込みいただきます（今回の受付：{application.get_channel_display()}）。"
        "当社が承諾した時に契約が成立します。",
        article=facts.terms.application.article,
    )
    items = {"お申込みの方法": [how], **required_items(facts), **cooling_off_items(facts)}
    return letter(Kind.BEFORE_CONTRACT, facts, _BEFORE_ARTICLE, items)


@translation.override("ja")
def after_contract(facts: Particulars) -> Letter:
    return letter(
        Kind.AFTER_CONTRACT, facts, _AFTER_ARTICLE, required_items(facts) | cooling_off_items(facts)
    )


@translation.override("ja")
def cooling_off_anew(facts: Particulars) -> Letter:
    items = cooling_off_items(facts) | {"料金": charge_blocks(facts)}
    return letter(Kind.COOLING_OFF, facts, COOLING_OFF_ARTICLE, items)


def rejection(facts: Particulars, reason: str) -> Letter:
    article = facts.terms.application.refusal_article
    return letter(
        Kind.REJECTION, facts, article, {"お断りの理由": [block("お断りの理由", reason, article=article)]}
    )


def cancellation(facts: Particulars, day: date, *, cooled_off: bool, reversals: list[Reversal]) -> Letter:
    article = COOLING_OFF_ARTICLE if cooled_off else facts.terms.application.article
    what = "クーリング・オフ" if cooled_off else "お申込みの取消し"
    items = {
        "取消しの内容": [
            block(
                "取消しの内容",
                f"{day_text(day)}付けで{what}を承りました。電気料金や違約金は一切かかりません。",
                "お支払い済みの金額があれば、全額をお返しします。"
                if cooled_off
                else _costs_before_supply(facts),
                _old_home_still_ends(facts, day),
                article=article,
                style="key",
            )
        ],
        "取り消したご請求": [_reversal_block(reversal) for reversal in reversals],
    }
    return letter(Kind.CANCELLATION, facts, article, items)


def _old_home_still_ends(facts: Particulars, day: date) -> str | None:
    left = facts.application.moved_from if facts.application else None
    if not (left and left.last_day and left.last_day >= day):
        return None
    return (
        f"いまのお住まい（{left.site.address}）の電気は、{day_text(left.last_day)}を過ぎると止まります。"
        "お引越しを取りやめる場合は、こちらの解約も取り消してください。"
    )


def _costs_before_supply(facts: Particulars) -> str | None:
    rules = facts.terms.settlement
    costs = (rules.works, rules.grid_settlement, rules.damage) if facts.contract else ()
    if articles := "、".join(rule.cancelled_article for rule in costs if rule and rule.cancelled_article):
        return f"ただし、すでに生じた工事費や損害は、ご負担いただくことがあります。（{articles}）"
    return None


def start(facts: Particulars, kind: Kind = Kind.START) -> Letter:
    day = start_block(facts).model_copy(update={"style": "key"})
    return letter(kind, facts, facts.terms.start.article, {"供給開始日": [day]})


def renewal(facts: Particulars, term: ContractTerm, article: str) -> Letter:
    following = year_from(term.days.end)
    items = {
        "更新後の契約期間": [
            block(
                "更新後の契約期間",
                rows=[
                    ["現在の期間の満了日", day_text(term.last_day)],
                    ["更新後の期間", _span(following.start, following.last_day)],
                ],
                article=article,
            ),
            conditions.renewal_block(facts.terms),
        ],
        "更新しない場合": [
            block(
                "更新を希望されない場合",
                f"{day_text(term.decline_by)}までにお申し出いただくと、{day_text(term.last_day)}をもって供給を終了します。",
                "満了日を過ぎてからお申し出いただいたときは、その日をもって終了します。"
                if term.decline_by > term.last_day
                else None,
                how_to_answer(facts.retailer.agent or facts.retailer),
                *answer_online("portal:site", facts),
                article=article,
                style="key",
            )
        ],
    }
    return letter(Kind.RENEWAL, facts, article, items, term.pk, full=True)


def renewed(facts: Particulars, term: ContractTerm, article: str) -> Letter:
    rows = [
        ["更新後の期間", _span(term.first_day, term.last_day)],
        ["次回の更新をしない場合の期限", day_text(term.decline_by)],
    ]
    items = {"更新後の契約期間": [block("更新後の契約期間", rows=rows, article=article, style="key")]}
    return letter(Kind.RENEWED, facts, article, items, term.pk, full=True)


@translation.override("ja")
def subscription_changed(facts: Particulars, article: str) -> Letter:
    rows = [
        ["変更日", day_text(facts.day)],
        ["料金プラン", facts.plan_name],
        ["契約容量・契約電力", size_text(facts)],
    ]
    blocks = [block("変更後の内容", rows=rows, article=article), *charge_blocks(facts)]
    if (prices := facts.prices_on(facts.day)) and prices.components:
        blocks += [time_limits_block(facts)] if time_limits_block(facts).rows else []
        blocks += [block("解約金", *fees, style="key")] if (fees := leaving_fee_sentences(facts)) else []
    return changed(facts, article, *blocks)


def conditions_agreed(facts: Particulars, article: str) -> Letter:
    content = block(
        "変更後の内容", payment_text(facts), rows=[["変更日", day_text(facts.day)]], article=article
    )
    return changed(facts, article, content, *charge_blocks(facts))


def changed(facts: Particulars, article: str, *blocks: Block) -> Letter:
    return letter(Kind.CHANGED, facts, article, {"変更の内容": list(blocks)}, full=True)


def name_changed(facts: Particulars, day: date, article: str) -> Letter:
    text = (
        f"{day_text(day)}付けで、ご契約の名義を{facts.agreement.customer.details.name}さまに変更しました。"
        "未払いの料金を含め、これまでの権利と義務はすべて新しいご契約者に引き継がれます。"
    )
    return changed(facts, article, block("名義の変更", text, article=article, style="key"))


def account_changed(facts: Particulars, rows: list[list[str]], *, on_paper: bool = False) -> Letter:
    items = {"変更の内容": [block("変更の内容", rows=rows, style="key")]}
    return replace(letter(Kind.ACCOUNT_CHANGED, facts, "", items), on_paper=on_paper)


def retraction(facts: Particulars, article: str, *text: str) -> Letter:
    return letter(
        Kind.RETRACTION, facts, article, {"取消しの内容": [block("取消しの内容", *text, style="key")]}
    )


def ending_withdrawn(facts: Particulars, last_day: date) -> Letter:
    contract = facts.contract
    warned = contract and contract.terminations.filter(state=Termination.State.GIVEN).first()
    if contract and contract.last_day:
        rest = f"ご契約は、別にお知らせしたとおり{day_text(contract.last_day)}が供給の最終日です。"
    elif warned:
        rest = f"別にお知らせした{day_text(warned.named_day)}での解除の予告は、そのまま残ります。"
    else:
        rest = "ご契約はこれまでどおり続きます。"
    return retraction(
        facts, facts.terms.end.article, f"{day_text(last_day)}での終了は取りやめとなりました。{rest}"
    )


def ending_in_doubt(facts: Particulars, days: Sequence[date]) -> Letter:
    return retraction(
        facts,
        facts.terms.end.article,
        "他社への切替えに伴う供給の最終日として、"
        f"異なる日（{'、'.join(map(day_text, days))}）の通知が届いています。"
        "先にお知らせした最終日はいったん取り消し、確認できしだい改めてお知らせします。",
    )


def change_withdrawn(facts: Particulars, start_date: date) -> Letter:
    text = f"{day_text(start_date)}からの料金プランまたは契約容量の変更は行いません。"
    return retraction(facts, facts.terms.size_change.article, text)


@translation.override("ja")
def termination(facts: Particulars, notice: Termination, detail: str, *debts: Block) -> Letter:
    days = f"届いてから{notice.notice_days}日たつ日" if notice.notice_days else "届いた日"
    for_cause = [
        f"このお知らせが{days}が、上記の日より後になるときは、その日を供給の最終日とします。",
        "それまでに理由がなくなったときは、解除しません。お早めにご連絡ください。",
    ]
    warning = block(
        "解除の予告",
        *detail.splitlines(),
        *([] if notice.deliver_by else for_cause),
        rows=[["解除の理由", notice.get_ground_display()], ["供給の最終日", day_text(notice.named_day)]],
        article=notice.article,
        style="key" if notice.deliver_by else "urgent",
    )
    items = {"解除の予告": [warning, *debts], "終了後の電気": [_afterwards(facts)]}
    return letter(Kind.TERMINATION, facts, notice.article, items, notice.pk)


@translation.override("ja")
def ending(facts: Particulars, row: Ending) -> Letter:
    terms = facts.terms
    rows = [
        ["終了の理由", row.get_ground_display()],
        ["受付日", day_text(row.received_on)],
        ["供給の最終日", day_text(row.last_day)],
        ["契約終了日", day_text(legal_end_date(terms, row.last_day))],
    ]
    costs = terms.disclosure.exit_costs
    final = block(
        "最後のご請求",
        f"{day_text(row.last_day + ONE_DAY)}の検針にもとづき、最終日までの料金をご請求します。",
        "この終了に伴う解約金や違約金はかかりません。"
        if row.ground in Ending.FREE
        else f"{costs.text}（{costs.article}）",
    )
    items = {
        "終了の内容": [block("終了の内容", rows=rows, article=row.article, style="key")],
        "最後のご請求": [
            block("料金", "料金は一切かかりません。")
            if facts.contract and facts.contract.free_of_charge
            else final
        ],
        "終了後の電気": [] if row.switches_out else [_afterwards(facts)],
    }
    return letter(Kind.ENDING, facts, row.article, items, row.pk)


def curtailment(facts: Particulars, order: Curtailment) -> Letter:
    start_at, end_at = (
        f"{day_text(local.date())} {local:%H:%M}"
        if (local := moment and timezone.localtime(moment))
        else "未定"
        for moment in (order.starts_at, order.ends_at)
    )
    article = facts.terms.curtailment.article
    content = block(
        "制限・中止の内容",
        *order.reason.splitlines(),
        "医療機器など、止められない機器をお使いの方は、予備の電源をご用意のうえ、すぐにご連絡ください。",
        rows=[["開始", start_at], ["終了の予定", end_at]],
        article=article,
        style="key",
    )
    return letter(Kind.CURTAILMENT, facts, article, {"制限・中止の内容": [content]}, order.pk)


def capacity_unit(facts: Particulars, entry: CapacityUnit, before: Decimal | None) -> Letter:
    rule, month = facts.terms.capacity, entry.first_bill_month
    assert rule
    rows = [["適用開始", f"{month.year}年{month.number}月分の料金から"]]
    rows += [["これまでの単価", f"{before:,.2f}円/kW"]] if before is not None else []
    rows += [["新しい単価", f"{entry.unit:,.2f}円/kW"]]
    text = f"{rule.name.ja}は、契約電力にこの単価を掛けた額です。"
    waits = (
        f"新しい単価は、このお知らせが届いてから{rule.notice_months}か月たった日以降に始まる料金算定期間から適用します。"
        if rule.notice_months and before is not None and entry.unit > before
        else None
    )
    content = block("単価", text, waits, rows=rows, article=rule.article, style="key")
    return letter(Kind.CAPACITY_UNIT, facts, rule.article, {"単価": [content]}, entry.pk)


def _span(first: date, last: date) -> str:
    return f"{day_text(first)}〜{day_text(last)}"


def _afterwards(facts: Particulars) -> Block:
    low = facts.agreement.voltage == Voltage.LOW
    fallback = "地域の電力会社の規制料金（特定小売供給）" if low else "一般送配電事業者の最終保障供給"
    return block(
        "ご契約が終わった後の電気",
        "同じ場所で電気を使い続けるには、ほかの小売電気事業者との契約が必要です。どことも契約がないと、電気の供給が止まります。",
        f"契約先が見つからないときは、{fallback}を申し込めます。",
    )


def _reversal_block(reversal: Reversal) -> Block:
    """With the items of a return invoice."""
    invoice, issuer, period = reversal.invoice, reversal.invoice.issuer.data, reversal.invoice.period
    rows = [
        ["発行者", f"{issuer['legal_name']}（登録番号 {issuer['invoice_registration']}）"],
        ["取消しの日", day_text(reversal.reversed_on)],
        [
            "取引の内容",
            f"電気料金（{_span(period.start, period.last_day)}）" if period else "電気料金に付随するご請求",
        ],
        [
            f"{invoice.tax_percent}%対象（税込）",
            f"{number(-invoice.amount)}円（うち消費税等 {number(-invoice.tax)}円）",
        ],
    ]
    return block(f"請求書 {invoice.number} の取消し（適格返還請求書）", rows=rows)
