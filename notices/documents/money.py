"""The notices about debts, stops, deposits and settlement."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

from django.utils import translation

from billing.issuing import extra_line
from billing.models import Deposit, Dispute, Invoice, Item
from billing.wording import explain
from contracts.calendar import ONE_DAY
from contracts.figures import number
from contracts.models import Stop
from notices.documents.blocks import Block, block, day_text
from notices.documents.letters import Letter, letter, retraction
from notices.documents.particulars import Particulars
from notices.documents.paying import CardFailure, card_failure_text, paying_block, paying_blocks
from notices.models import Kind


@translation.override("ja")
def debts_block(debts: Sequence[Item], heading: str = "未払いの内容") -> Block:
    rows = [
        [_debt_name(debt), day_text(debt.due_on) if debt.due_on else "―", _yen(debt.open_yen)]
        for debt in debts
    ]
    total = ["合計", "", _yen(sum(debt.open_yen for debt in debts))]
    return Block(heading=heading, columns=["内容", "お支払期日", "金額"], rows=[*rows, total], style="key")


def reminder(facts: Particulars, debts: Sequence[Item]) -> Letter:
    items = {"未払いの内容": [debts_block(debts)], "お支払い": paying_blocks(facts, debts)}
    return letter(Kind.PAYMENT_REMINDER, facts, facts.terms.due.article, items)


def demand(facts: Particulars, debts: Sequence[Item], case_id: int) -> Letter:
    terms = facts.terms
    stop, ending, late = terms.stops.get("arrears"), terms.causes.get("arrears"), terms.late_payment
    outcome = block(
        "お支払いがない場合",
        f"年{number(late.percent)}%の延滞利息がかかります。（{late.article}）" if late else None,
        f"予告のうえ、電気の供給を停止することがあります。（{stop.article}）" if stop else None,
        f"予告のうえ、ご契約を解除することがあります。（{ending.article}）" if ending else None,
    )
    items = {
        "未払いの内容": [debts_block(debts)],
        "お支払いがない場合": [outcome],
        "お支払い": paying_blocks(facts, debts),
    }
    return letter(Kind.DEMAND, facts, (ending or terms.due).article, items, case_id)


@translation.override("ja")
def stop_warning(facts: Particulars, stop: Stop, debts: Sequence[Item], detail: str) -> Letter:
    cure = "下記の未払いをすべてお支払いいただければ" if debts else "その理由がなくなれば"
    rows = [["停止の予定日", day_text(stop.named_day)], ["停止の理由", stop.get_ground_display()]]
    if debts:
        rows += [
            ["お支払いいただく額", _yen(sum(debt.open_yen for debt in debts))],
            ["お支払いの期限", day_text(stop.named_day - ONE_DAY)],
        ]
    warning = block(
        "このままでは電気が止まります",
        *detail.splitlines(),
        f"予定日の前日までに{cure}、停止しません。",
        f"このお知らせが届いてから{stop.notice_days}日たつまでは、予定日を過ぎても停止しません。"
        if stop.notice_days
        else None,
        rows=rows,
        article=stop.article,
        style="urgent",
    )
    items = {
        "停止の予告": [warning],
        "未払いの内容": [debts_block(debts)] if debts else [],
        "お支払い": paying_blocks(facts, debts) if debts else [],
        "ご相談": [_care_block(facts)],
    }
    return letter(Kind.STOP_WARNING, facts, stop.article, items, stop.pk)


def warning_void(facts: Particulars, stop: Stop) -> Letter:
    return retraction(
        facts, stop.article, f"{day_text(stop.named_day)}からの供給停止の予告は、取り消します。"
    )


def stop_cancelled(facts: Particulars, stop: Stop) -> Letter:
    day = day_text(stop.stopped_on or stop.named_day)
    return retraction(facts, stop.article, f"{day}にお知らせした供給の停止は、取りやめました。")


@translation.override("ja")
def stopped(facts: Particulars, stop: Stop, detail: str, debts: Sequence[Item] = ()) -> Letter:
    """`debts` are those that must be paid before supply is resumed."""
    free = facts.terms.proration.suspended_days == "free"
    rows = [
        ["停止の日", day_text(stop.stopped_on or stop.named_day)],
        ["停止の理由", stop.get_ground_display()],
        *([["再開に必要なお支払い", _yen(sum(debt.open_yen for debt in debts))]] if debts else []),
    ]
    content = block(
        "電気の供給を停止します",
        *detail.splitlines(),
        f"{'お支払い' if debts else 'その理由がなくなったこと'}を確認できしだい、供給を再開します。",
        f"お支払いの後は、{(facts.retailer.agent or facts.retailer).phone}までご連絡ください。"
        if debts
        else None,
        f"停止している間{'の基本料金はかかりません' if free else 'も、基本料金はかかります'}。",
        rows=rows,
        article=stop.article,
        style="urgent",
    )
    items = {
        "停止の内容": [content],
        "ご相談": [_care_block(facts)],
        "未払いの内容": [debts_block(debts)] if debts else [],
        "お支払い": paying_blocks(facts, debts) if debts else [],
    }
    return letter(Kind.STOPPED, facts, stop.article, items, stop.pk)


def resumed(facts: Particulars, day: date, article: str) -> Letter:
    content = block(
        "再開の内容",
        "火災を防ぐため、再開の前に電熱器具などのスイッチが切れていることをお確かめください。",
        rows=[["再開の日", day_text(day)]],
        article=article,
        style="key",
    )
    return letter(Kind.RESUMED, facts, article, {"再開の内容": [content]})


def due_dates(facts: Particulars, debts: Sequence[Item], why: str, article: str) -> Letter:
    dates = debts_block(debts, "お支払期日").model_copy(update={"text": [why], "article": article})
    return letter(
        Kind.DUE_DATES, facts, article, {"お支払期日": [dates], "お支払い": paying_blocks(facts, debts)}
    )


def agreed_due_dates(facts: Particulars, debts: Sequence[Item]) -> Letter:
    rule = facts.terms.late_payment
    interest = (
        ""
        if rule is None
        else f"延滞利息は、{'新しい' if rule.agreed_date_moves_start else '元の'}期日の翌日から計算します。"
    )
    return due_dates(
        facts,
        debts,
        f"お客さまとの合意により、お支払期日を上記のとおりとします。{interest}",
        facts.terms.due.article,
    )


def insolvency_due_dates(facts: Particulars, debts: Sequence[Item], article: str) -> Letter:
    return due_dates(
        facts,
        debts,
        "倒産手続の申立てなどがあったため、約款によりお支払期日が上記のとおりとなりました。",
        article,
    )


def cured_due_dates(facts: Particulars, debts: Sequence[Item], article: str) -> Letter:
    return due_dates(
        facts, debts, "お支払期日を早める事由が解消されたため、お支払期日を上記のとおり改めます。", article
    )


def due_at_once(facts: Particulars, debts: Sequence[Item], article: str) -> Letter:
    return due_dates(
        facts, debts, "ご契約の解除に伴い、約款によりお支払期日が上記のとおりとなりました。", article
    )


def debit_failed(facts: Particulars, debts: Sequence[Item]) -> Letter:
    why = (
        "ご指定の口座から振り替えができませんでした。次回の振替で改めてご請求しますが、"
        "下記の方法でもお支払いいただけます。"
    )
    return due_dates(facts, debts, why, facts.terms.due.article)


def card_failed(
    facts: Particulars, debts: Sequence[Item], cause: CardFailure = "declined", retry_on: date | None = None
) -> Letter:
    items = {
        "お支払いの状況": [block("お支払いの状況", *card_failure_text(facts, cause, retry_on), style="key")],
        "未払いの内容": [debts_block(debts)],
        "お支払い": paying_blocks(facts, debts),
    }
    return letter(Kind.CARD_FAILED, facts, facts.terms.due.article, items)


def assignment(facts: Particulars, debts: Sequence[Item], collector: str, article: str) -> Letter:
    content = block(
        "譲渡の内容",
        "譲渡の後は、譲渡先の定める方法と期日により、譲渡先へお支払いください。",
        rows=[["譲渡先", collector]],
        article=article,
    )
    items = {"譲渡の内容": [content], "未払いの内容": [debts_block(debts)]}
    return replace(
        letter(Kind.ASSIGNMENT, facts, article, items, max(debt.pk for debt in debts)), on_paper=True
    )


@translation.override("ja")
def correction(facts: Particulars, items: Sequence[Item]) -> Letter:
    """The letter about corrected bills, with the items that a corrected invoice must have."""
    blocks = []
    for item in items:
        assert item.about is not None
        issuer, words = item.about.issuer.data, explain(extra_line(item))
        rows = [
            ["発行者", f"{issuer['legal_name']}（登録番号 {issuer['invoice_registration']}）"],
            ["差額（税込）", _yen(item.yen)],
        ]
        settled = (
            "差額は次回のご請求に加えます。"
            if item.yen > 0
            else "差額は、未払いの料金または次回のご請求から差し引きます。"
        )
        subject = words.label if item.kind == Item.Kind.SOLAR_PURCHASE else "電気料金"
        blocks.append(
            block(
                f"請求書 {item.about.number} の訂正（{subject}）",
                *words.notes,
                settled,
                rows=rows,
                article=item.article,
            )
        )
    return letter(Kind.CORRECTION, facts, items[0].article, {"訂正の内容": blocks})


def answer(facts: Particulars, dispute: Dispute, text: str, article: str) -> Letter:
    rows = [["請求書番号", dispute.invoice.number], ["お申し出の日", day_text(dispute.received_on)]]
    return letter(
        Kind.ANSWER,
        facts,
        article,
        {"回答": [block("回答", *text.splitlines(), rows=rows, article=article)]},
        dispute.pk,
    )


def plea_answer(facts: Particulars, asked_on: date, text: str) -> Letter:
    content = block("回答", *text.splitlines(), rows=[["ご連絡の日", day_text(asked_on)]], style="key")
    return letter(Kind.ANSWER, facts, "", {"回答": [content]})


def certificate(
    facts: Particulars, paid: Sequence[tuple[date, int]], first: date, last: date, article: str
) -> Letter:
    rows = [
        *([day_text(day), _yen(yen)] for day, yen in paid),
        ["合計", _yen(sum(yen for _day, yen in paid))],
    ]
    content = block(f"お支払いの実績（{day_text(first)}〜{day_text(last)}）", rows=rows)
    return replace(letter(Kind.CERTIFICATE, facts, article, {"お支払いの実績": [content]}), on_paper=True)


def deposit_demanded(facts: Particulars, deposit: Deposit, article: str) -> Letter:
    content = block(
        "保証金のお預け入れのお願い",
        "保証金に利息は付きません。ご契約の終了時に未払いの料金などに充て、残りをお返しします。",
        rows=[["保証金", _yen(deposit.demanded)], ["予想月額料金", _yen(deposit.expected_monthly or 0)]],
        article=article,
        style="key",
    )
    return letter(Kind.DEPOSIT, facts, article, {"保証金": [content, paying_block(facts)]}, deposit.pk)


def deposit_moved(facts: Particulars, how: str, yen: int, held: int, article: str) -> Letter:
    names = {
        "received": "お預かりした額",
        "set_off": "未払いの料金などに充てた額",
        "refunded": "お返しする額",
        "restored": "最終日の変更により、充当を取り消してお預かりに戻した額",
    }
    rows = [[names[how], _yen(yen)], ["お預かりしている残額", _yen(held)]]
    return letter(
        Kind.DEPOSIT, facts, article, {"保証金": [block("保証金", rows=rows, article=article, style="key")]}
    )


@translation.override("ja")
def statement(
    facts: Particulars,
    invoice: Invoice | None,
    *,
    set_off: int,
    balance: int,
    held: int,
    refund_by: date | None,
) -> Letter:
    """The statement of an ended contract's final settlement.

    `balance` is what is owed now that the deposit is set off.
    """
    extras = [words for line in invoice.lines.all() if (words := explain(line)).is_extra] if invoice else []
    total = invoice.total if invoice else 0
    rows = (
        [[f"最後の電気料金（請求書 {invoice.number}）", _yen(invoice.amount)]]
        if invoice and invoice.period
        else []
    )
    rows += [[words.label, f"{words.amount}円"] for words in extras]
    rows += (
        [["これまでの未払い・お預かり分など", _yen(earlier)]]
        if (earlier := balance + set_off - total)
        else []
    )
    rows += [["保証金の充当", _yen(-set_off)]] if set_off else []
    rows.append(["お支払いいただく額" if balance >= 0 else "お返しする額", _yen(abs(balance))])
    rows += [["お返しする保証金の残額", _yen(held)]] if held else []
    result = block(
        "精算の結果",
        f"お支払期日は{day_text(invoice.due_on)}です。"
        if balance > 0 and invoice and invoice.due_on
        else None,
        f"保証金の残額は{day_text(refund_by)}までにお返しします。" if held and refund_by else None,
        rows=rows,
        style="key",
    )
    items = {
        "精算の結果": [result],
        "精算の内訳": [
            block(
                words.label,
                words.formula and f"{words.formula} ＝ {words.amount}円",
                *words.notes,
                article=words.article,
            )
            for words in extras
        ],
        "お支払い": [paying_block(facts)] if balance > 0 else [],
    }
    return letter(Kind.SETTLEMENT, facts, facts.terms.end.article, items)


def _care_block(facts: Particulars) -> Block:
    company = facts.retailer.agent or facts.retailer
    text = f"在宅医療の機器をお使いの方や、生活にお困りの方は、すぐに{company.phone}までご連絡ください。"
    return block("ご相談ください", text, style="key")


def _debt_name(debt: Item) -> str:
    invoice = debt.invoice
    if invoice is None:
        return debt.get_kind_display()
    month = (
        f"{invoice.bill_month.year}年{invoice.bill_month.number}月分 " if debt.kind == Item.Kind.BILL else ""
    )
    return f"{month}{debt.get_kind_display()}（{invoice.number}）"


def _yen(value: int) -> str:
    return f"{number(value)}円"
