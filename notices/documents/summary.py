"""A summary of supply terms by article, in Japanese, from the rules of their file."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from django.utils import translation
from pydantic import BaseModel

from billing.wording import price_rows, price_sentences
from contracts.terms.schema import Terms
from notices.documents import conditions, disclosure
from notices.documents.blocks import Block, block

_NUMBER = re.compile(r"(?:(附則|付則|別[表紙])第?|第?)(\d+)")
# What the articles of each part of a terms file are about.
_SUBJECTS = {
    "scope_article": "約款の適用範囲",
    "application": "お申込みと承諾",
    "start": "供給の開始",
    "term": "契約期間と更新",
    "leaving": "解約",
    "causes": "契約の解除",
    "end": "契約の終了",
    "new_prices": "料金の変更",
    "revision": "約款の変更",
    "size_change": "契約容量の変更",
    "name_change": "名義の変更",
    "curtailment": "使用の制限・中止",
    "advertising": "広告のご案内",
    "rounding": "端数処理",
    "tax": "消費税",
    "proration": "日割計算",
    "surcharge": "再エネ賦課金",
    "due": "お支払期日",
    "payment": "お支払いの方法",
    "late_payment": "延滞利息",
    "collection": "ご請求と訂正",
    "stops": "供給の停止",
    "resumption": "供給の再開",
    "deposit": "保証金",
    "settlement": "精算と損害賠償",
    "adjustments": "料金の調整",
    **dict.fromkeys(("plans", "plans_article", "summer", "time_of_use", "options", "paperless"), "料金"),
    **dict.fromkeys(("demand", "power_factor", "no_use", "excess"), "契約電力と基本料金"),
    **dict.fromkeys(("backup", "standby"), "予備電力・自家発補給電力"),
    "voltage_correction": "計量値の修正",
    "capacity": "容量拠出金",
}

_PASSAGES = {"metering": "計量", "works": "工事費", "duties": "お客さまの責任", "limits": "使用上の制限"}


class Article(NamedTuple):
    anchor: str
    title: str
    subjects: list[str]
    blocks: list[Block]


def anchor_of(cited: str) -> str:
    """The name of the place in a summary to which a citation leads. Blank for the article of a law."""
    text = unicodedata.normalize("NFKC", cited).partition("、")[0]
    if "法" in text or not (match := _NUMBER.match(text)):
        return ""
    return f"{match[1] or '条'}{match[2]}"


@translation.override("ja")
def summary_of(terms: Terms) -> list[Article]:
    """Each article that the file cites, in the terms' order, with what follows from it."""
    subjects: dict[str, dict[str, None]] = defaultdict(dict)
    blocks: dict[str, list[Block]] = defaultdict(list)
    titles: dict[str, str] = {}

    def note(cited: str) -> str:
        if anchor := anchor_of(cited):
            titles.setdefault(anchor, re.sub(r"(\d+条?).*", r"\1", cited))
        return anchor

    for name, subject in _SUBJECTS.items():
        for cited in _citations(name, getattr(terms, name)):
            subjects[note(cited)][subject] = None
    for name, subject in _PASSAGES.items():
        subjects[note(getattr(terms.disclosure, name).article)][subject] = None
    for each in _blocks(terms):
        blocks[note(each.article)].append(each)

    def order(anchor: str) -> tuple[bool, str, int]:
        part = anchor.rstrip("0123456789")
        return part != "条", "" if "則" in part else part, int(anchor.removeprefix(part))

    return [Article(key, titles[key], list(subjects[key]), blocks[key]) for key in sorted(titles, key=order)]


def _citations(name: str, value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield from value.split("、") if name.endswith("article") else ()
    elif isinstance(value, BaseModel | dict):
        for key, each in dict(value).items():
            yield from _citations(str(key), each)
    elif isinstance(value, tuple):
        for each in value:
            yield from _citations(name, each)


def _blocks(terms: Terms) -> Iterator[Block]:
    said = terms.disclosure
    yield from (conditions.renewal_block(terms), conditions.notice_period_block(terms))
    yield conditions.other_conditions_block(terms)
    for sentence in conditions.retailer_changes_block(terms).text:
        if match := re.fullmatch("(.+)（([^（）]+)）", sentence):
            yield block("", match[1], article=match[2])
    yield block("", disclosure.period_text(terms), article=terms.proration.article)
    yield block("", disclosure.due_text(terms.due), article=terms.due.article)
    yield block("", "料金の合計額の1円未満は切り捨てます。", article=terms.rounding.article)
    yield block("", "表示している単価は、消費税等を含みます。", article=terms.tax.article)
    yield block("", "お申込みを当社が承諾した時に、ご契約が成立します。", article=terms.application.article)
    yield block(
        "", "一般送配電事業者の手続きが済みしだい、供給開始日をお知らせします。", article=terms.start.article
    )
    yield block(
        "", "あらかじめお知らせしたうえで、約款を変更することがあります。", article=terms.revision.article
    )
    yield disclosure.other_costs_block(terms)
    text = "災害や設備の故障などのときは、電気の使用を制限または中止することがあります。"
    yield block("", text, article=terms.curtailment.article)
    text = "国が定める単価にご使用量を掛けた再生可能エネルギー発電促進賦課金を、料金とあわせてご請求します。"
    yield block("", text, article=terms.surcharge.article)
    for rule in terms.adjustments:
        yield block(
            "", f"{rule.name.ja}を、ご使用量に応じて料金に加え、または差し引きます。", article=rule.article
        )
    for passage in (
        said.metering,
        said.works,
        said.duties,
        said.exit_costs,
        said.limits,
        *said.other,
    ):
        yield block("", passage.text, article=passage.article)
    for plan in terms.plans.values():
        if prices := plan.prices:
            rows, sentences = price_rows(terms, plan, prices), price_sentences(terms, plan, prices)
            yield block(
                f"{plan.name.ja}（約款に記載の単価）", *sentences, rows=rows, article=plan.basic_article
            )
