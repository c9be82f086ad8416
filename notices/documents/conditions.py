"""A contract's term and the ways out of it, in Japanese, from the rules of its terms."""

from collections.abc import Iterator

from contracts.models import Ending
from contracts.terms.deadlines import first_term
from contracts.terms.lifecycle import AnyDay, MonthEnd, MonthsNotice, OptOutAnyTime, OptOutBefore, Overdue
from contracts.terms.lines import cite
from contracts.terms.schema import Terms
from notices.documents.blocks import Block, block, day_text
from notices.documents.particulars import Particulars

CUSTOMERS_CAUSES = (Ending.Ground.RETAILER_BREACH, Ending.Ground.RETAILER_INSOLVENCY)

# Each ground as a clause that goes before 場合.
_WHEN = {
    "urgent_danger": "保安上の危険が差し迫っている",
    "damage": "送配電設備に重大な損害を与えた",
    "connection": "送配電設備に無断で接続した",
    "danger": "お客さまの責任により保安上の危険が生じた",
    "misuse": "電気を不正に使用した",
    "theft": "電気を不正に使用した",
    "access": "点検などの立入りを拒んだ",
    "equipment": "必要な調整装置や保護装置を設置しない",
    "breach": "お客さまが契約に違反した",
    "uncured_stop": "供給を止めた後もその理由が解消されない",
    "antisocial": "反社会的勢力との関係がわかった",
    "force_majeure": "災害などの不可抗力で供給を続けられない",
    "abandoned": "ご連絡のないまま転居された",
    "insolvency": "お客さまが倒産した、または支払いを停止した",
    "excess": "契約電力を超えた後の話し合いがまとまらない",
    "grid_stop": "一般送配電事業者が供給を止める事由に当たる",
    "price_talks": "基本料金単価の改定の話し合いがまとまらない",
}


def term_block(facts: Particulars) -> Block:
    rule = facts.terms.term
    if rule is None:
        return block(
            "契約期間",
            "期間の定めはありません。解約されるまで続きます。",
            article=facts.terms.application.article,
        )
    days = facts.term.days if facts.term else first_term(rule, facts.planned_start)
    span = f"{day_text(days.start)}から{day_text(days.last_day)}まで"
    if facts.contract and facts.contract.first_day:
        return block("契約期間", f"{span}です。", article=rule.article)
    length = {
        "year": "供給開始日から1年間",
        "to_31_march": "供給開始日から最初の3月31日まで",
        "agreed": "別に取り決めない限り、供給開始日から1年間",
    }
    return block("契約期間", f"{length[rule.first]}です（予定：{span}）。", article=rule.article)


def renewal_block(terms: Terms) -> Block:
    if terms.term is None:
        return block("契約の更新", "期間の定めがないため、更新はありません。")
    who = "お客さままたは当社" if terms.term.retailer_may_decline else "お客さま"
    text = (
        f"期間満了日の{terms.term.decline_months}か月前までに{who}からお申し出がなければ、"
        "1年ごとに自動で更新します。"
    )
    return block("契約の更新", text, article=terms.term.article)


def notice_period_block(terms: Terms) -> Block:
    match terms.leaving:
        case AnyDay():
            text = (
                "いつでも解約できます。ご希望の日を過ぎてからご連絡をいただいたときは、"
                "ご連絡を受けた日に終了します。"
            )
        case MonthsNotice(months=months, first_year_months=first_year):
            text = f"ご希望の日の{months}か月前までに、書面でお申し出ください。"
            text += (
                ""
                if first_year is None
                else f"供給開始から1年未満で解約されるときは{first_year}か月前までです。"
            )
        case MonthEnd(months=months):
            text = (
                f"お申し出の月から{months}か月後の月末での解約となります。"
                "双方が合意すれば、ほかの日にもできます。"
            )
    rule = terms.size_change
    return block(
        "解約・変更のお申し出の期限",
        text,
        f"契約電力の変更は、ご希望の日の{rule.notice_months}か月前までにお申し出ください。"
        if rule.notice_months
        else None,
        article=terms.leaving.article,
        style="key",
    )


def other_conditions_block(terms: Terms) -> Block:
    rule = terms.size_change
    return block(
        "解約・変更についてのその他の条件",
        "ほかの小売電気事業者に切り替えるときは、切替え先からの連絡をもって解約のお申し出とします。",
        "供給を止める作業ができないときは、できるようになった日に終了します。"
        if terms.end.waits_article
        else None,
        "契約電力の変更は、原則として月単位で行います。" if rule.whole_months else None,
        "供給開始または増加から1年未満の契約電力の減少には、双方の合意が必要です。"
        if rule.lowering_waits_a_year
        else None,
        "当社の契約違反や倒産などの場合は、お客さまから契約を解除できます。"
        if any(cause in terms.causes for cause in CUSTOMERS_CAUSES)
        else None,
        article=terms.end.article,
    )


def retailer_changes_block(terms: Terms) -> Block:
    stops = terms.disclosure.stops
    more = stops.without("[0-9一二三四五六七八九十]+日(前|以上|間)|[0-9]+か月を") if stops else ""
    return block(
        "当社からの変更・解除",
        *_retailer_changes(terms),
        *_stops(terms),
        f"{more}（{stops.article}）" if stops and more else None,
    )


def _stops(terms: Terms) -> Iterator[str]:
    """A sentence for arrears, and one for each length of warning that the other grounds have."""
    if rule := terms.stops.get("arrears"):
        when = f"{rule.warning_days}日前までに予告して"
        yield f"{_unpaid(rule.overdue)}は、{when}供給を止めることがあります。（{rule.article}）"
    others = {name: cause for name, cause in terms.stops.items() if name != "arrears"}
    for days in dict.fromkeys(cause.warning_days for cause in others.values()):
        own = {name: cause for name, cause in others.items() if cause.warning_days == days}
        grounds = "、".join(f"{_WHEN[name]}場合" for name in own)
        articles = cite(*(each.article for each in own.values()))
        when = f"{days}日前までに予告して" if days else "予告なく"
        yield f"{grounds}は、{when}供給を止めることがあります。（{articles}）"


def _unpaid(rule: Overdue) -> str:
    debts = (
        "料金など" if rule.other_debts else "料金"
    ) + "（ほかのご契約の分を含みます）" * rule.other_contracts
    return f"{debts}が期日{f'から{rule.months}か月' if rule.months else ''}を過ぎても未払いの場合"


def _retailer_changes(terms: Terms) -> Iterator[str]:
    match terms.new_prices.opt_out:
        case OptOutBefore(months=months, days=days, article=article):
            ahead = (f"{months}か月" if months else "") + (f"{days}日" if days or not months else "")
            right = (
                f"同意されないときは、適用開始日の{ahead}前までのお申し出により、"
                f"解約金なしで解約できます。（{article}）"
            )
        case OptOutAnyTime(article=article):
            right = f"同意されないときは、契約期間中でも解約できます。（{article}）"
        case _:
            right = f"（{terms.new_prices.article}）"
    yield f"あらかじめお知らせしたうえで、料金や約款を変更することがあります。{right}"
    if notice := terms.leaving.retailer:
        after = "供給開始から1年を過ぎた後は、" if notice.after_first_year else ""
        consent = "書面で了承をいただいたうえで、" if notice.needs_consent else ""
        yield (
            f"{after}お客さまと同じ予告期間をおき、"
            f"{consent}当社から解約することがあります。（{notice.article}）"
        )
    for name, cause in terms.causes.items():
        if name not in CUSTOMERS_CAUSES:
            when = (
                f"{cause.notice_days}日前までに予告して"
                if cause.notice_days
                else "通知により"
                if cause.needs_delivery
                else "直ちに"
            )
            ground = _unpaid(cause.overdue) if name == "arrears" else f"{_WHEN[name]}場合"
            demand = "書面で催促したうえ、" if cause.demand_days is not None else ""
            yield (f"{ground}は、{demand}{when}契約を解除することがあります。（{cause.article}）")
