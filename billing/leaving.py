"""Assessing a contract's fees for leaving or lowering early. The final bill and a quote both come here."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

from billing.items import Kind, new_item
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
from contracts.models import Contract, Ending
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
    """The contract's bills, as corrected. Periods that an earlier system billed are not here."""
    invoices = contract.invoices.bills().prefetch_related("reratings", "terms")
    return [
        billed(facts_in(invoice.inputs).period, rate_again(invoice.terms.rules, invoice.as_corrected.inputs))
        for invoice in invoices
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


def reassessed_items(contract: Contract, today: date) -> list[Item]:
    """By how much corrected bills move the fees that rest on them. A waived fee stays waived."""
    bills = billed_so_far(contract)
    due = lowering_items(contract, bills, Period(bills[0].period.start, bills[-1].period.end), today)
    if bills[-1].period.last_day == contract.last_day and (exit_ := standing_exit(contract)):
        final = contract.invoices.bills().reverse()[0]
        segment = facts_in(final.as_corrected.inputs).segments[-1]
        if prices := segment.prices or final.terms.rules.plans[segment.plan].prices:
            due += leaving_items(contract, exit_, bills, prices, today)
    items = []
    for kind in (Kind.EARLY_TERMINATION, Kind.TEMPORARY_USE):
        earlier, own = list(contract.items.filter(kind=kind)), [item for item in due if item.kind == kind]
        more = sum(item.yen for item in own) - sum(item.yen for item in earlier)
        if more and earlier and not any(item.cancels_id for item in earlier):
            working = (
                own[-1].working | {"before": own[-1].yen - more}
                if own
                else earlier[-1].working | {"before": -more, "base": "0"}
            )
            items.append(
                new_item(
                    contract.pk,
                    kind,
                    more,
                    today,
                    article=earlier[-1].article,
                    about_id=earlier[-1].invoice_id,
                    working=working,
                )
            )
    return items


def standing_exit(contract: Contract) -> Exit | None:
    ending = contract.endings.filter(state=Ending.State.STANDING).first()
    return Exit(ending.ground, ending.received_on, ending.last_day) if ending else None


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
