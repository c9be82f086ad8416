"""Assessing a contract's fees for leaving or lowering early. The final bill and a quote both come here."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

from django.db.models import Exists, F, OuterRef, Q, QuerySet

from billing.differences import Difference, Inherited, differences, inherited_by
from billing.items import FEES, Kind, new_item
from billing.models import Item
from billing.rating.leaving import (
    Assessed,
    Billed,
    Size,
    early_termination_fee,
    uplift_on_leaving,
    uplift_on_lowering,
)
from billing.rating.lines import Bill
from billing.rating.snapshot import facts_in, rate_again
from contracts.calendar import ONE_DAY, Period, year_from
from contracts.models import Contract, ContractVersion, Ending
from contracts.operations.endings import live_endings, outcome_of
from contracts.operations.renewal import term_on
from contracts.terms.prices import Prices


@dataclass(frozen=True)
class Exit:
    ground: str
    notice_on: date
    last_day: date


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
    rules = contract.terms.rules.settlement
    return bool(rules.early_termination or rules.temporary_use)


def lowering_items(contract: Contract, bills: Sequence[Billed], days: Period, today: date) -> list[Item]:
    """The unsaved charges for temporary use that follow from changes of size starting in those days."""
    rule, sizes = contract.terms.rules.settlement.temporary_use, _sizes(contract)
    return [
        item
        for size in sizes[1:]
        if rule and size.since in days
        for item in _item(
            contract,
            Kind.TEMPORARY_USE,
            uplift_on_lowering(rule, sizes, bills, day=size.since, site_since=_site_since(contract)),
            rule.article,
            today,
        )
    ]


def leaving_items(
    contract: Contract, exit_: Exit, bills: Sequence[Billed], prices: Prices, today: date
) -> list[Item]:
    """The fees for leaving: for early termination, and for temporary use.

    `bills` end with the final one, and `prices` are those of the last day. Nothing is saved.
    """
    terms, end, items = contract.terms.rules, exit_.last_day + ONE_DAY, list[Item]()
    fee, uplift = terms.settlement.early_termination, terms.settlement.temporary_use
    by_customer = exit_.ground in Ending.BY_CUSTOMER
    term = term_on(contract, exit_.last_day)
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
        items += _item(contract, Kind.EARLY_TERMINATION, assessed, article, today)
    # A site that switches out goes on being used.
    if uplift and by_customer and not (uplift.old_site_exempt and exit_.ground == Ending.Ground.SWITCH_OUT):
        assessed = uplift_on_leaving(
            uplift, _sizes(contract), bills, end=end, site_since=_site_since(contract)
        )
        items += _item(contract, Kind.TEMPORARY_USE, assessed, uplift.article, today)
    return items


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
    due = _exit_costs(booked, exit_)
    if bills := [*billed_so_far(contract), *drafted]:
        due += lowering_items(contract, bills, Period(bills[0].period.start, bills[-1].period.end), today)
        if exit_ and bills[-1].period.last_day == exit_.last_day:
            prices = prices or _last_prices(contract, bills[-1].period.start)
            due += leaving_items(contract, exit_, bills, prices, today) if prices else []
    return list(differences(due, booked, inherited))


def may_owe_fees(contracts: QuerySet[Contract]) -> list[Contract]:
    """Those of the contracts whose terms have fees, and that have ended, changed size or been charged one."""
    own = OuterRef("pk")
    rows = contracts.filter(
        Q(last_day__lte=F("account__billed_until"))
        | Exists(ContractVersion.objects.filter(contract=own, start_date__isnull=False))
        | Exists(Item.objects.filter(contract=own, kind__in=FEES))
    )
    return [row for row in rows.prefetch_related("terms").order_by("pk") if has_fees(row)]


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


def owes_exit_costs(exit_: Exit | None) -> bool:
    leaving = (Ending.Ground.CUSTOMER, Ending.Ground.SWITCH_OUT)
    return exit_ is not None and exit_.ground in (*leaving, *Ending.FOR_BREACH)


def _exit_costs(booked: Sequence[Item], exit_: Exit | None) -> list[Item]:
    """Staff enter the actual costs of leaving. They are owed for as long as the ending bears them."""
    entered = [
        item
        for item in booked
        if item.kind == Kind.EXIT_COSTS and not item.cancels_id and "before" not in item.working
    ]
    if not (entered and owes_exit_costs(exit_)):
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


def _last_prices(contract: Contract, first_day: date) -> Prices | None:
    if (final := contract.invoices.filter(first_day=first_day).first()) is None:
        return None
    segment = facts_in(final.as_corrected.inputs).segments[-1]
    return segment.prices or final.terms.rules.plans[segment.plan].prices


def _item(
    contract: Contract, kind: Item.Kind, assessed: Assessed, article: str, today: date
) -> Iterator[Item]:
    if assessed.yen:
        yield new_item(contract.pk, kind, assessed.yen, today, article=article, working=assessed.working)


def _sizes(contract: Contract) -> list[Size]:
    return [
        Size(row.start_date or contract.claimed_from, row.size, row.added_kw, row.reduced_kw)
        for row in contract.versions.all()
    ]


def _site_since(contract: Contract) -> date:
    return contract.site_since or contract.claimed_from
