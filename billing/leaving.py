"""Assessing a contract's fees for leaving or lowering early. The final bill and a quote both come here."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

from django.db.models import Exists, OuterRef, Q, QuerySet
from django.db.models.expressions import RawSQL

from audit.bulk import among
from audit.prepared import fetch
from billing.differences import Difference, Inherited, differences, inherited_by
from billing.items import FEES, Kind, new_item
from billing.models import BillingAccount, EarlierBill, Item
from billing.past_supply import PastSupply
from billing.rating.leaving import (
    Assessed,
    Billed,
    early_termination_fee,
    uplift_on_leaving,
    uplift_on_lowering,
)
from billing.rating.lines import Bill
from billing.rating.snapshot import facts_in, rate_again
from billing.segments import quoted_prices
from contracts.calendar import ONE_DAY, Period, year_from
from contracts.grid import Voltage
from contracts.loading import attach
from contracts.models import Contract, ContractVersion, Ending, Repricing, TermsEdition
from contracts.operations.endings import live_endings, outcome_of
from contracts.operations.renewal import term_on
from contracts.pricing import PriceBook, version_on
from contracts.terms.components.base import LeavingCharge
from contracts.terms.options import held_on
from contracts.terms.prices import Prices


@dataclass(frozen=True)
class Exit:
    ground: str
    notice_on: date
    last_day: date


class _Fee(NamedTuple):
    kind: Item.Kind
    assessed: Assessed
    article: str
    lacking: list[Period]


def billed(period: Period, bill: Bill) -> Billed:
    return Billed(period, bill.kwh, bill.contract_kw or 0, bill.lines)


def billed_so_far(contract: Contract) -> list[Billed]:
    """The contract's bills as corrected. Periods that an earlier system billed are not here."""
    invoices = contract.invoices.bills().prefetch_related("reratings", "terms")
    return [
        billed(period, rate_again(invoice.terms.rules, invoice.as_corrected.inputs))
        for invoice in invoices
        if (period := invoice.rated_period)
    ]


def has_fees(contract: Contract) -> bool:
    return _charges_fees(contract.terms)


def has_formula_fees(contract: Contract) -> bool:
    """Whether its terms have fees that are worked out from its bills, unlike a plan's flat one."""
    return _has_formulas(contract.terms)


def _has_formulas(edition: TermsEdition) -> bool:
    rules = edition.rules.settlement
    return bool(rules.early_termination or rules.temporary_use)


def _charges_fees(edition: TermsEdition) -> bool:
    return _has_formulas(edition) or edition.rules.has_leaving_fees


def flat_fees(contract: Contract, last_day: date, prices: Prices | None = None) -> dict[str, LeavingCharge]:
    """By component, the flat fees that a customer would owe for leaving with that last day."""
    version = version_on(contract.all_versions, last_day)
    if prices is None:
        dated = PriceBook().dated(contract, version, pending=True)
        prices = quoted_prices(contract.terms.rules, version.plan, dated, last_day)
    options = held_on(version.options, last_day)
    return {
        key: charge
        for key, part in (prices.components if prices else {}).items()
        if (charge := part.on_leaving(last_day, contract.claimed_from, options))
    }


def may_lower_in(contract: Contract, days: Period) -> bool:
    """Whether a size or any prices, which hold the backup and standby kW, start in those days."""
    starts = [row.change.start_date for row in contract.all_repricings]
    for version in contract.all_versions:
        starts += [version.start_date] if version.start_date else []
        starts += (
            [row.start_date for row in version.price_sheet.versions.all()] if version.price_sheet else []
        )
    return any(day in days and day > contract.claimed_from for day in starts) or (
        # The earlier system's last bill may have had another size.
        contract.concluded_on is None and contract.claimed_from < days.start == contract.account.billed_from
    )


def lowering_items(contract: Contract, bills: Sequence[Billed], days: Period, today: date) -> list[Item]:
    """The unsaved charges for temporary use that follow from changes starting in those days.

    `bills` are those issued here. An earlier system's are added to them.
    """
    return _items(contract, _lowerings(contract, bills, days), today)


def leaving_items(
    contract: Contract, exit_: Exit, bills: Sequence[Billed], prices: Prices, today: date
) -> list[Item]:
    """The fees for leaving: for early termination, and for temporary use.

    `bills` are those issued here, ending with the final one, and `prices` are those of the last day. An
    earlier system's bills are added to them. Nothing is saved.
    """
    return _items(contract, _leavings(contract, exit_, bills, prices), today)


def lacking_periods(contract: Contract) -> list[tuple[str, Period]]:
    """The earlier system's periods whose figures a fee lacks, each with the fee's article."""
    if not has_formula_fees(contract) or not (
        gaps := PastSupply(contract).lacking(Period(contract.claimed_from, date.max))
    ):
        return []
    bills, exit_ = billed_so_far(contract), standing_exit(contract)
    days = Period(bills[0].period.start, bills[-1].period.end) if bills else None
    fees = list(_lowerings(contract, bills, days)) if days else []
    if exit_ and _is_billed_to_its_end(contract, bills) and (prices := _last_prices(contract, bills)):
        fees += _leavings(contract, exit_, bills, prices)
    elif (
        exit_ and owes_exit_costs(contract, exit_) and exit_.last_day < gaps[-1].end
    ):  # the final bill itself is lacking
        return [(contract.terms.rules.leaving.article, gap) for gap in gaps]
    return [(fee.article, gap) for fee in fees for gap in fee.lacking]


def _lowerings(contract: Contract, bills: Sequence[Billed], days: Period) -> Iterator[_Fee]:
    """A part that was ended for a cause brings no charge."""
    if not (rule := contract.terms.rules.settlement.temporary_use):
        return
    past = PastSupply(contract)
    sizes, services = past.sizes, past.services
    starts = {size.since for own in (sizes, *services.values()) for size in own[1:]}
    for day in sorted(starts - set(contract.part_endings.values_list("start_date", flat=True))):
        if day in days and day >= past.billed_from:
            assessed = uplift_on_lowering(
                rule,
                sizes,
                [*past.bills, *bills],
                day=day,
                site_since=_site_since(contract),
                services=services,
            )
            yield from _uplift_fee(past, assessed, rule.article)


def _leavings(contract: Contract, exit_: Exit, bills: Sequence[Billed], prices: Prices) -> Iterator[_Fee]:
    terms, end, past = contract.terms.rules, exit_.last_day + ONE_DAY, PastSupply(contract)
    fee, uplift = terms.settlement.early_termination, terms.settlement.temporary_use
    by_customer, bills = exit_.ground in Ending.BY_CUSTOMER, [*past.bills, *bills]
    term = term_on(contract, exit_.last_day)
    if by_customer:
        yield from _flat(contract, exit_.last_day, prices)
    fee = fee if fee and fee.covers(Voltage(contract.voltage)) else None
    article = fee and (
        fee.article
        if by_customer and exit_.last_day in year_from(contract.claimed_from)
        else fee.breach_article
        if exit_.ground in Ending.FOR_BREACH
        else None
    )
    if article and term and end < term.end:
        assessed = early_termination_fee(
            terms, prices, bills, notice_on=exit_.notice_on, left=Period(end, term.end)
        )
        read = Period(contract.claimed_from, max(exit_.notice_on, contract.claimed_from))
        yield _fee(past, Kind.EARLY_TERMINATION, assessed, article, read)
    # A site that switches out goes on being used.
    if uplift and by_customer and not (uplift.old_site_exempt and exit_.ground == Ending.Ground.SWITCH_OUT):
        assessed = uplift_on_leaving(
            uplift, past.sizes, bills, end=end, site_since=_site_since(contract), services=past.services
        )
        yield from _uplift_fee(past, assessed, uplift.article)


def _flat(contract: Contract, last_day: date, prices: Prices) -> Iterator[_Fee]:
    plan = contract.terms.rules.plans[version_on(contract.all_versions, last_day).plan]
    for key, charge in flat_fees(contract, last_day, prices).items():
        part = prices.components[key]
        working = charge.working | {"component": part.kind, "id": key, "price": charge.yen}
        working |= {"title": part.name.model_dump()} if part.name else {}
        kind = Kind.LEAVING_FEE if charge.is_taxed else Kind.EARLY_TERMINATION
        yield _Fee(kind, Assessed(charge.yen, working), part.article or plan.basic_article, [])


def fee_differences(
    contract: Contract,
    today: date,
    inherited: Inherited,
    drafted: Sequence[Billed] = (),
    prices: Prices | None = None,
) -> list[Difference]:
    """Where the booked fees differ from those that the contract's endings, sizes and bills come to.

    A lowering is due with the first bill at the lower size, and leaving with the final bill. `drafted` are
    bills that are about to be issued, and `prices` those of their last day.
    """
    if contract.free_of_charge or not has_fees(contract):
        return []
    booked, exit_ = list(contract.items.filter(kind__in=FEES).order_by("pk")), standing_exit(contract)
    due = _exit_costs(booked) if owes_exit_costs(contract, exit_) else []
    if bills := [*billed_so_far(contract), *drafted]:
        due += lowering_items(contract, bills, Period(bills[0].period.start, bills[-1].period.end), today)
    if (
        exit_
        and _is_billed_to_its_end(contract, bills)
        and (prices := prices or _last_prices(contract, bills))
    ):
        due += leaving_items(contract, exit_, bills, prices, today)
    return list(differences(due, booked, inherited))


def may_owe_fees(contract_ids: Iterable[int]) -> list[Contract]:
    """Those of the contracts whose terms have fees, and that have ended, changed a kW or been charged one."""
    editions = [row.pk for row in fetch(lambda: TermsEdition.objects.all()) if _charges_fees(row)]
    found = fetch(_with_cause_for_fees, among(contract_ids), among(editions))
    attach(found, "terms", TermsEdition)
    return [
        row
        for row in found
        if row.has_ended or row.was_charged or (has_formula_fees(row) and _has_changed_kw(row))
    ]


def _with_cause_for_fees(ids: RawSQL, editions: RawSQL) -> QuerySet[Any]:
    own = OuterRef("pk")
    changed = Q(start_date__isnull=False) | Q(price_sheet__versions__start_date__gt=OuterRef("first_day"))
    rows = Contract.objects.filter(pk__in=ids, terms__in=editions).annotate(
        has_ended=Exists(BillingAccount.objects.filter(pk=own, billed_until__gte=OuterRef("last_day"))),
        was_charged=Exists(Item.objects.filter(contract=own, kind__in=FEES)),
    )
    rows = rows.filter(
        Q(has_ended=True)
        | Q(was_charged=True)
        | Exists(ContractVersion.objects.filter(changed, contract=own))
        | Exists(Repricing.objects.filter(contract=own, state=Repricing.State.APPLIED))
        | Exists(EarlierBill.objects.filter(contract=own))
    )
    return rows.order_by("pk")


def _has_changed_kw(contract: Contract) -> bool:
    past = PastSupply(contract)
    return any(len(own) > 1 for own in (past.sizes, *past.services.values()))


def reassessed_items(contract: Contract, today: date) -> list[Item]:
    """The unsaved items that would bring the contract's fees in line with its facts."""
    return [each.item(today) for each in fee_differences(contract, today, inherited_by([contract.pk]))]


def standing_exit(contract: Contract) -> Exit | None:
    """The ending on which fees may rest. A baseless one bears none, nor does any while reports disagree."""
    endings = {row.pk: row for row in live_endings(contract)}
    outcome = outcome_of(list(endings.values()))
    if outcome.may_bear_fees and outcome.ground and outcome.notice_on and outcome.last_day:
        return Exit(endings[outcome.ground.id].ground, outcome.notice_on, outcome.last_day)
    return None


def owes_exit_costs(contract: Contract, exit_: Exit | None) -> bool:
    """Whether the ending bears actual costs: one for a breach, or the customer's inside the first year."""
    if exit_ and exit_.ground in (Ending.Ground.CUSTOMER, Ending.Ground.SWITCH_OUT):
        return exit_.last_day in year_from(contract.claimed_from)
    return exit_ is not None and exit_.ground in Ending.FOR_BREACH


def _exit_costs(booked: Sequence[Item]) -> list[Item]:
    """Staff enter the actual costs of leaving. They are owed for as long as the ending bears them."""
    entered = [
        item
        for item in booked
        if item.kind == Kind.EXIT_COSTS and not item.cancels_id and "before" not in item.working
    ]
    if not entered:
        return []
    first, yen = entered[0], sum(item.yen for item in entered)
    return [
        new_item(
            first.contract_id,
            Kind.EXIT_COSTS,
            yen,
            first.arose_on,
            article=first.article,
            working={"before": 0},
        )
    ]


def _is_billed_to_its_end(contract: Contract, bills: Sequence[Billed]) -> bool:
    """Here, or by an earlier system whose last bill is recorded."""
    return any(
        bill.period.last_day == contract.last_day for bill in (bills or PastSupply(contract).bills)[-1:]
    )


def _last_prices(contract: Contract, bills: Sequence[Billed]) -> Prices | None:
    if final := contract.invoices.filter(first_day=bills[-1].period.start).first() if bills else None:
        segment = facts_in(final.as_corrected.inputs).segments[-1]
        return segment.prices or final.terms.rules.plans[segment.plan].prices
    day = contract.last_day or date.max
    version = version_on(contract.all_versions, day)
    return quoted_prices(contract.terms.rules, version.plan, PriceBook().dated(contract, version), day)


def _uplift_fee(past: PastSupply, assessed: Assessed, article: str) -> Iterator[_Fee]:
    """Nothing, where no kW were held for less than a year."""
    working = assessed.working
    if working["kw"] != 0 or assessed.yen or "backup_kw" in working or "standby_kw" in working:
        first, last = (date.fromisoformat(working[name]) for name in ("first", "last"))
        yield _fee(past, Kind.TEMPORARY_USE, assessed, article, Period(first, last + ONE_DAY))


def _fee(past: PastSupply, kind: Item.Kind, assessed: Assessed, article: str, days: Period) -> _Fee:
    """The fee over those days, with what they owe to an earlier system put into its working."""
    lacking, working = past.lacking(days), dict(assessed.working)
    if covered := past.covered_days(days):
        working["earlier_days"] = covered
    if lacking:
        working["lacking"] = [[str(gap.start), str(gap.last_day)] for gap in lacking]
    return _Fee(kind, Assessed(assessed.yen, working), article, lacking)


def _items(contract: Contract, fees: Iterable[_Fee], today: date) -> list[Item]:
    return [
        new_item(contract.pk, kind, assessed.yen, today, article=article, working=assessed.working)
        for kind, assessed, article, _lacking in fees
        if assessed.yen
    ]


def _site_since(contract: Contract) -> date:
    return contract.site_since or contract.claimed_from
