"""How a contract's charges are worked out, in Japanese, from the rules of its terms."""

from collections.abc import Iterator

from billing.off_days import OffDayLists
from billing.wording import options_text, price_rows, price_sentences
from contracts.figures import number
from contracts.grid import Voltage
from contracts.models.own_conditions import with_own_hours
from contracts.terms import adjustments, charges
from contracts.terms.calendars import WEEKDAYS
from contracts.terms.components.base import Component
from contracts.terms.lines import Kind
from contracts.terms.prices import Prices
from contracts.terms.schema import Terms
from notices.documents.blocks import Block, block, day_text
from notices.documents.particulars import Particulars

_MARKET_LINKED = "電力量料金は卸電力市場の価格に連動し、価格が上がると高くなります。上限はありません。"
_WEEKDAYS = dict(zip(WEEKDAYS, "月火水木金土日", strict=True))


def charge_blocks(facts: Particulars) -> list[Block]:
    """The prices of the day, and any that are already announced for later."""
    terms, plan, prices = facts.terms, facts.plan, facts.prices_on(facts.day)
    blocks = [
        block(
            f"料金とその計算方法（{facts.plan_name}、税込）",
            None if prices else "単価は、供給開始までにお客さまと個別に取り決め、書面でお知らせします。",
            *_method(facts, prices),
            rows=price_rows(terms, plan, prices) if prices else None,
            article=plan.basic_article,
            style="key",
        )
    ]
    for day in sorted({entry.start_date for entry in facts.dated if entry.start_date > facts.day}):
        if (later := facts.prices_on(day)) and later != prices:
            heading = f"{day_text(day)}{start_words(terms)}の料金（税込）"
            blocks.append(block(heading, rows=price_rows(terms, plan, later), style="key"))
            prices = later
    return blocks


def start_words(terms: Terms, *, revision: bool = False) -> str:
    """The words that follow a date, to say from when new prices apply."""
    return "以降の最初の検針日から" if terms.new_prices.wait_for_reading(revision=revision) else "から"


def linkage_block(facts: Particulars) -> Block:
    rules = _adjustments(facts)
    lines = [f"【{rule.name.ja}】{_formula(rule, facts)}" for rule in rules]
    prices = facts.prices_on(facts.day)
    linked = [part for part in prices.parts.values() if part.follows_a_market] if prices else []
    own = (
        price_sentences(facts.terms, facts.plan, prices, lambda part: part.follows_a_market) if prices else []
    )
    if facts.plan.market_linked:
        lead = None if own else _MARKET_LINKED
    elif rules or own:
        lead = "料金は燃料や卸電力市場の価格に応じて変わり、価格が上がると高くなります。"
        lead += "次の単価にご使用量を掛けた額を加減します。" if rules else ""
    else:
        lead = "燃料や卸電力市場の価格に連動する調整はありません。"
    articles = [part.article or facts.plan.energy_article for part in linked] + [
        rule.article for rule in rules
    ]
    return block(
        "燃料価格・市場価格との連動",
        lead,
        *own,
        *lines,
        article="、".join(dict.fromkeys(articles)),
        style="key",
    )


def time_limits_block(facts: Particulars) -> Block:
    """The contract's discounts that run out, and its fees that begin later."""
    terms, prices, rule = facts.terms, facts.prices_on(facts.day), facts.terms.paperless
    limited = (
        [part for part in prices.parts.values() if part.is_time_limited and _is_held(part, facts)]
        if prices
        else []
    )
    return block(
        "期間を限った割引",
        "次の割引などは、期限を過ぎると変わります。" if limited else "期間を限った割引はありません。",
        f"紙の請求書を希望されない間は、毎月{number(rule.yen)}円を割り引きます。（{rule.article}）"
        if rule and rule.covers(facts.subscription.plan)
        else None,
        rows=[row for part in limited if prices for row in part.rows(terms.setting(facts.plan, prices))],
        style="key",
    )


def leaving_fee_sentences(facts: Particulars) -> list[str]:
    if not (prices := facts.prices_on(facts.day)):
        return []
    return price_sentences(
        facts.terms, facts.plan, prices, lambda part: part.line_kind == Kind.LEAVING and _is_held(part, facts)
    )


def _is_held(part: Component, facts: Particulars) -> bool:
    return all(key in facts.subscription.options for key in part.needed_options)


def _adjustments(facts: Particulars) -> list[adjustments.Adjustment]:
    sheet = facts.subscription.price_sheet
    return [
        rule
        for rule in facts.terms.adjustments
        if rule.covers(facts.subscription.plan)
        and (not isinstance(rule, adjustments.Published) or (sheet and sheet.publishes_adjustment))
    ]


def _method(facts: Particulars, prices: Prices | None) -> Iterator[str]:
    terms, plan_id = facts.terms, facts.subscription.plan
    capacity = terms.capacity if terms.capacity and terms.capacity.covers(plan_id) else None
    own = list(prices.parts.values()) if prices else []
    has_discount = any(part.line_kind == Kind.DISCOUNT for part in own)
    has_basic = not prices or any(part.line_kind == Kind.BASIC for part in own)
    parts = [*["基本料金"] * has_basic, "電力量料金", *(rule.name.ja for rule in _adjustments(facts))]
    parts += [
        part.title
        for part in own
        if part.line_kind in (Kind.ADJUSTMENT, Kind.CAPACITY, Kind.FEE) and _is_held(part, facts)
    ]
    parts += [capacity.name.ja] if capacity else []
    parts += ["自家発補給電力の料金"] if prices and prices.standby is not None else []
    yield (
        "1か月の料金は、"
        f"{'、'.join(dict.fromkeys(parts))}と再生可能エネルギー発電促進賦課金の合計です。"
        f"{'割引の条件に当てはまるときは、その額を差し引きます。' * has_discount}"
        "1円未満は切り捨てます。"
    )
    if prices and prices.option_ids:
        yield f"ご契約のオプション：{options_text(terms, facts.subscription.options) or 'なし'}"
    if prices:
        yield from price_sentences(
            terms,
            facts.plan,
            prices,
            lambda part: not part.follows_a_market and part.line_kind != Kind.LEAVING,
        )
    if (factor := terms.power_factor) and factor.covers(plan_id):
        yield (
            f"基本料金は、力率が{factor.base_percent}%を1%上回るごとに1%割り引き、"
            "1%下回るごとに1%割り増します。"
        )
    if (
        (no_use := terms.no_use)
        and no_use.covers(plan_id)
        and (not prices or any(part.follows_no_use for part in own))
    ):
        yield f"まったく使用しない月の基本料金は{number(no_use.factor)}倍です。"
    if (excess := terms.excess) and excess.covers(plan_id) and facts.subscription.size:
        yield f"契約電力を超えた分には、基本料金の{number(excess.factor)}倍の契約超過金がかかります。"
    if capacity:
        yield f"{capacity.name.ja}は、契約電力に、別途お知らせする単価を掛けた額です。"
    if prices and prices.other_voltage and (correction := terms.voltage_correction):
        loss = correction.percent if prices.metering_loss is None else prices.metering_loss
        yield f"計量電圧が供給電圧と異なるため、計量値を{number(loss)}%の損失率で修正します。"
    if prices and not prices.calendar and (prices.is_seasonal or prices.is_time_of_use):
        first, last = map(_day_of_year, (terms.summer.first_day, terms.summer.last_day))
        yield f"夏季は{first}から{last}までです。"
    if prices and not prices.calendar and prices.is_time_of_use and terms.time_of_use:
        local = OffDayLists().applied(terms, facts.agreement.supply_point.area, facts.day)
        local = with_own_hours(local, facts.contract, facts.day) if facts.contract else local
        yield _time_bands(local.time_of_use or terms.time_of_use)


def _time_bands(rule: charges.TimeOfUse) -> str:
    *timed, rest = rule.bands
    hours = "、".join(f"{band.name.ja}は{band.from_hour}時〜{band.to_hour}時" for band in timed)
    off = [f"{_WEEKDAYS[day]}曜日" for day in rule.off_weekdays]
    off += ["祝日"] * rule.off_national_holidays + [_day_of_year(day) for day in rule.off_days]
    all_day = f"{'、'.join(off)}は終日{rest.name.ja}です。" if off else ""
    return f"{hours}（重なる時間は、先に挙げた時間帯とします）、それ以外は{rest.name.ja}です。{all_day}"


def _day_of_year(text: str) -> str:
    return f"{int(text[:2])}月{int(text[3:])}日"


def _formula(rule: adjustments.Adjustment, facts: Particulars) -> str:
    voltage, area = Voltage(facts.agreement.voltage), facts.agreement.supply_point.area
    no_cap = "上限はありません。"
    match rule:
        case adjustments.Fuel(weights=weights):
            cap = f"平均燃料価格の上限は{number(rule.cap)}円です。" if rule.cap else no_cap
            restated = facts.terms.tax.restate
            tax = f"（消費税{restated.printed_percent}%での値。税率に応じて改めます）" if restated else ""
            return (
                f"単価＝（平均燃料価格−{number(rule.base_price)}円）×{rule.per_1000_yen[voltage]}{tax}÷1,000。"
                f"平均燃料価格は、3か月の輸入価格から原油×{weights.crude}＋LNG×{weights.lng}＋石炭×{weights.coal}"
                f"で求めます。{cap}"
            )
        case adjustments.SpotBand():
            band = rule.bands[area]
            return (
                f"日本卸電力取引所の{area.label}エリアの3か月平均価格が{band.high}円を上回るとその差額を加え、"
                f"{band.low}円を下回るとその差額を差し引きます（消費税を加算）。{no_cap}"
            )
        case adjustments.Market():
            means = "＋".join(
                f"{mean.from_hour}〜{mean.to_hour}時の平均×{mean.weight}" for mean in rule.means
            )
            return (
                f"単価＝（平均市場価格−{rule.base_price}円）×{rule.factor[voltage]}。"
                f"平均市場価格は、日本卸電力取引所の3か月の価格から{means}で求めます。{no_cap}"
            )
        case adjustments.CostBand():
            return (
                "当社の3か月の電源調達費の単価が基準の幅を上回るとその差額を加え、"
                f"下回るとその差額を差し引きます。{no_cap}"
            )
        case adjustments.Island():
            return "一般送配電事業者が公表する単価によります。"
        case adjustments.Published():
            return "料金表の定めにより、当社が毎月お知らせする単価によります。"
