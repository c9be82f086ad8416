"""The 26 items that the Electricity Business Act requires before contract, and the cooling-off notice."""

import re
from collections.abc import Iterator

from billing.wording import audience_sentences, options_text
from contracts.figures import number
from contracts.grid import Area, Voltage
from contracts.models import Agent, Application, Retailer
from contracts.models.own_conditions import due_rule
from contracts.rounding import plain
from contracts.terms import charges
from contracts.terms.disclosure import Passage
from contracts.terms.money import LatePayment
from contracts.terms.offers import size_unit
from contracts.terms.schema import Terms
from notices.documents import conditions
from notices.documents.blocks import Block, Items, block, day_text
from notices.documents.charges import charge_blocks, leaving_fee_sentences, linkage_block, time_limits_block
from notices.documents.links import terms_link
from notices.documents.particulars import Particulars
from notices.periods import COOLING_OFF_ARTICLE

_VOLTS = {Voltage.LOW: "100Vまたは200V", Voltage.HIGH: "6,000V", Voltage.EXTRA_HIGH: "20,000V以上"}
_AT_50_HZ = (Area.HOKKAIDO, Area.TOHOKU, Area.TOKYO)
_ROLES = {Application.AgentRole.BROKER.value: "媒介", Application.AgentRole.PROXY.value: "代理"}


def required_items(facts: Particulars) -> Items:
    """The items that must be disclosed about a contract.

    How to apply is left out, because only the document before contract needs it.
    """
    terms, retailer, said = facts.terms, facts.retailer, facts.terms.disclosure
    agents = list(_agents(facts))
    company = retailer.agent or retailer
    return {
        "小売電気事業者": [
            block("小売電気事業者", rows=[*_company_rows(retailer), ["登録番号", retailer.licence_number]])
        ],
        "取次・媒介・代理": [
            block(
                f"契約の{role}",
                f"このご契約は、次の事業者が小売電気事業者の{role}を行います。",
                rows=_company_rows(agent),
            )
            for role, agent in agents
        ],
        "お問い合わせ先": [block("小売電気事業者へのお問い合わせ・苦情", rows=_contact_rows(retailer))],
        "代理店のお問い合わせ先": [
            block(f"{agent.legal_name}へのお問い合わせ・苦情", rows=_contact_rows(agent))
            for _role, agent in agents
        ],
        "供給開始日": [start_block(facts)],
        "料金": charge_blocks(facts),
        "燃料費・市場価格との連動": [linkage_block(facts)],
        "割引の期間": [time_limits_block(facts)],
        "解約の期限": [conditions.notice_period_block(terms)],
        "解約に伴う費用": [_exit_costs_block(facts)],
        "工事費": [_passage("メーターと工事の費用", said.works)],
        "その他の費用": [other_costs_block(terms)],
        "契約容量": [block("契約容量・契約電力", size_text(facts), article=facts.plan.size.article)],
        "電圧・周波数": [block("供給電圧と周波数", _voltage_text(facts))],
        "計量と料金の算定": [
            block("計量と料金の算定", said.metering.text, period_text(terms), article=said.metering.article)
        ],
        "お支払いの方法": [block("お支払いの方法と期日", payment_text(facts), article=terms.due.article)],
        "託送供給等約款上の責任": [_passage("託送供給等約款にもとづくお客さまの責任", said.duties)],
        "契約期間": [conditions.term_block(facts)],
        "契約の更新": [conditions.renewal_block(terms)],
        "変更・解約の方法": [
            block(
                "変更・解約のお申し出先と方法",
                how_to_answer(company),
                "マイページでもお手続きいただけます。",
                article=terms.leaving.article,
            )
        ],
        "解約のその他の条件": [conditions.other_conditions_block(terms)],
        "当社からの変更・解除": [conditions.retailer_changes_block(terms)],
        "電源の特性": [
            block(
                "電源の特性",
                *(
                    retailer.power_source or "特定の電源であることを条件とした供給ではありません。"
                ).splitlines(),
            )
        ],
        "使用上の制限": [_passage("電気の使用や機器についての制限", said.limits)],
        "その他の重要事項": [
            block(
                "その他の重要事項",
                f"このご契約には「{terms.title.ja}」（{day_text(terms.edition)}実施）が適用されます。条番号はこの約款のものです。",
                (address := terms_link(facts.agreement.terms))
                and f"約款はこちらでお読みいただけます：{address}",
                *(
                    f"「{facts.plan_name}」：{sentence}"
                    for sentence in audience_sentences(facts.plan)
                    if not facts.plan.closed
                ),
                f"災害や設備の故障などのときは、電気の使用を制限または中止することがあります。（{terms.curtailment.article}）",
                *(f"{passage.text}（{passage.article}）" for passage in said.other),
            )
        ],
    }


def how_to_answer(company: Retailer | Agent) -> str:
    return (
        f"{company.legal_name}（〒{company.postal_code} {company.address}、電話 {company.phone}）"
        "まで、お客さま番号を添えて書面でお申し出ください。"
    )


def basics_block(facts: Particulars) -> Block:
    agreement, contract = facts.agreement, facts.contract
    rows = [
        ["ご契約者", agreement.customer.details.name],
        ["お客さま番号", agreement.customer.number],
        ["供給地点特定番号", agreement.supply_point.known_number or "当社でお調べします"],
        ["ご使用場所", agreement.site.address],
        ["料金プラン", facts.plan_name],
        ["オプション", options_text(facts.terms, facts.subscription.options)],
    ]
    if contract and (day := contract.concluded_on or contract.first_day):
        rows.append(["契約年月日" if contract.concluded_on else "供給開始日", day_text(day)])
    elif facts.application:
        rows.append(["お申込み日", day_text(facts.application.applied_on)])
    return block("ご契約" if contract else "お申込みの内容", rows=[row for row in rows if row[1]])


def start_block(facts: Particulars) -> Block:
    day, article = day_text(facts.planned_start), facts.terms.start.article
    if facts.contract and facts.contract.first_day:
        return block("供給開始日", f"{day}です。", article=article)
    note = "一般送配電事業者の手続きが済みしだい、確定した日をお知らせします。"
    return block("供給開始の予定日", f"{day}の予定です。{note}", article=article)


def size_text(facts: Particulars) -> str:
    size, sizes = facts.subscription.size, facts.plan.size
    if size:
        return f"{number(plain(size))} {size_unit(facts.plan, facts.prices_on(facts.day))}"
    if sizes.measured_below and facts.terms.demand:
        return (
            f"その月と前{facts.terms.demand.months - 1}か月の最大需要電力のうち、最も大きい値とします。"
            f"{sizes.measured_below} kW以上になったときは、話し合いで決めます。"
        )
    return f"{sizes.below} {sizes.unit}未満" if sizes.below else "容量の定めはありません。"


def cooling_off_items(facts: Particulars) -> Items:
    application = facts.application
    if not (application and application.may_cool_off):
        return {}
    company = facts.retailer.agent or facts.retailer
    return {
        "よくお読みください": [block("", "この書面の内容をよくお読みください。", style="red")],
        "クーリング・オフ": [
            block(
                "クーリング・オフのお知らせ",
                "1. この書面（先に申込みの書面を受け取ったときはその書面）"
                "を受け取った日を1日目として8日目までは、"
                "書面または電子メールなどの電磁的記録により、無条件でお申込みの撤回や契約の解除ができます。",
                "2. その効力は、お知らせを発信した時（消印の日など）に生じます。",
                "3. 損害賠償や違約金は請求しません。すでにお使いになった電気の料金も請求しません。",
                "4. お支払い済みの金銭は、速やかに全額をお返しします。"
                "工事などで建物や設備を変えたときは、ご請求により無償で元に戻します。",
                "5. 事実と異なる説明や威迫によってクーリング・オフを妨げられたときは、"
                "改めてお渡しする書面を受け取った日から8日目まで行えます。",
                rows=[
                    ["お知らせの送り先", f"〒{company.postal_code} {company.address} {company.legal_name}"],
                    ["電子メール・電話", " ".join(filter(None, [company.email, company.phone]))],
                    ["代表者", company.representative],
                    ["販売担当者", application.salesperson],
                ],
                article=COOLING_OFF_ARTICLE,
                style="red",
            )
        ],
    }


def _agents(facts: Particulars) -> Iterator[tuple[str, Agent]]:
    if facts.retailer.agent:
        yield "取次ぎ", facts.retailer.agent
    application = facts.application
    if application and application.agent and application.agent != facts.retailer.agent:
        yield _ROLES[application.agent_role], application.agent


def _company_rows(company: Retailer | Agent) -> list[list[str]]:
    rows = [["名称", company.legal_name], ["代表者", company.representative]]
    return [row for row in [*rows, ["所在地", f"〒{company.postal_code} {company.address}"]] if row[1]]


def _contact_rows(company: Retailer | Agent) -> list[list[str]]:
    return [
        row
        for row in (["電話", company.phone], ["受付時間", company.hours], ["電子メール", company.email])
        if row[1]
    ]


def _passage(heading: str, passage: Passage) -> Block:
    return block(heading, passage.text, article=passage.article)


def _exit_costs_block(facts: Particulars) -> Block:
    passage, fees = facts.terms.disclosure.exit_costs, leaving_fee_sentences(facts)
    text = passage.without("(解約金|違約金)は(ありません|かかりません)") if fees else passage.text
    return block(
        "解約・変更に伴う違約金と費用",
        *fees,
        text.removeprefix("ただし、"),
        article=passage.article,
        style="key",
    )


def other_costs_block(terms: Terms) -> Block:
    """The rate of late interest is told from the rule, unless the passage gives that very rate."""
    passage, rule = terms.disclosure.other_costs, terms.late_payment
    rate = f"年{plain(rule.percent)}[%％]" if rule else "(?!)"
    text = passage.without(f"(?!{rate})年[0-9.]+[%％]")
    if rule is None or re.search(rate, text):
        return block("その他のご負担", text, article=passage.article)
    return block("その他のご負担", text, f"{_interest_text(rule)}（{rule.article}）", article=passage.article)


def _interest_text(rule: LatePayment) -> str:
    base = {
        "whole": "",
        "net": "税と再エネ賦課金を除いた額の",
        "without_surcharge": "再エネ賦課金を除いた額の",
    }[rule.base]
    late = (
        f"お支払いが期日より{rule.grace_days}日を超えて遅れたとき"
        if rule.grace_days
        else "お支払いが期日を過ぎたとき"
    )
    return f"{late}の延滞利息は、{base}年{plain(rule.percent)}%です。"


def _voltage_text(facts: Particulars) -> str:
    hertz = 50 if facts.agreement.supply_point.area in _AT_50_HZ else 60
    return (
        f"標準電圧{_VOLTS[Voltage(facts.agreement.voltage)]}、標準周波数{hertz}Hz（一部の地域では異なります）"
    )


def period_text(terms: Terms) -> str:
    text = "料金は、検針日から次の検針日の前日までを1か月として計算します。"
    match terms.proration:
        case charges.ByFixedDays(days=days):
            return f"{text}その日数が{days}日でないときは、{days}日を基準に日割りします。"
        case charges.ByCycle(tolerance_days=None) | charges.ByCalendarMonth():
            return f"{text}開始、終了、契約の変更のときは、基本料金を日割りします。"
        case charges.ByCycle(tolerance_days=days):
            return (
                f"{text}開始、終了、契約の変更のときと、"
                f"その日数が暦の月と{days}日を超えて違うときは、基本料金を日割りします。"
            )


def payment_text(facts: Particulars) -> str:
    rule = due_rule(facts.terms, facts.contract, facts.day) if facts.contract else facts.terms.due
    way = facts.agreement.way
    return f"毎月、{way.name}でお支払いいただきます。{due_text(rule, has_own_days=way.has_own_days)}"


def due_text(rule: charges.Due, *, has_own_days: bool = False) -> str:
    start = "請求書の発行日" if rule.after == "issue" else "検針日"
    if has_own_days and rule.debit_day:
        day = f"検針日の月の{rule.debit_day}日"
    elif rule.next_month_day:
        day = f"{start}の翌月{'末' if rule.next_month_day == 31 else rule.next_month_day}日"
    else:
        day = f"{start}の{rule.days}日後"
    rolled = "（金融機関の休業日のときは翌営業日）" if rule.rolled else ""
    return f"期日は{day}{rolled}です。"
