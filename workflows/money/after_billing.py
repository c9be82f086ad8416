"""What follows from a chunk's bills, in the same transaction."""

from collections.abc import Iterator
from datetime import date

from audit.trail import Actor
from billing.drafts import Draft
from billing.invoicing import Billed
from billing.leaving import has_formula_fees, may_lower_in
from billing.rating.lines import Kind
from notices.deadlines import refresh_deadlines
from notices.models import StaffTask
from notices.outbox import send_invoices
from notices.staff_tasks import raise_tasks, task_for
from workflows.consequences.fees import ask_for_earlier_bills
from workflows.prices.subsidy_checks import raise_subsidy_checks


def follow_up(billed: Billed, actor: Actor, today: date) -> None:
    """Sends a chunk's invoices, and raises the tasks and deadlines that its bills bring.

    Credit and final settlements reach a customer's other contracts, which the chunk has not locked, so they
    are later steps of the cycle.
    """
    send_invoices([invoice for invoice, _draft in billed.issued], today)
    raise_tasks([task for _invoice, draft in billed.issued for task in _demand_tasks(draft, today)])
    raise_subsidy_checks({invoice.bill_month for invoice, _draft in billed.issued}, today)
    ask_for_earlier_bills({draft.contract for _invoice, draft in billed.issued if _may_lack(draft)}, today)
    refresh_deadlines(billed.hold_changed, today)


def _may_lack(draft: Draft) -> bool:
    """Whether the bill may bring a fee over periods that an earlier system billed."""
    contract = draft.contract
    return (
        has_formula_fees(contract)
        and contract.account.billed_from > contract.claimed_from
        and (draft.facts.is_final or may_lower_in(contract, draft.facts.period))
    )


def _demand_tasks(draft: Draft, today: date) -> Iterator[StaffTask]:
    bill, segment, terms = draft.bill, draft.facts.segments[-1], draft.edition.rules
    if bill.max_kw is None or draft.facts.is_final:
        return
    sizes, detail = terms.plans[segment.plan].size, f"{bill.bill_month}: {bill.max_kw:,} kW"
    if segment.size is None and sizes.measured_below and (bill.contract_kw or 0) >= sizes.measured_below:
        detail = f"{bill.bill_month}: {bill.contract_kw:,} kW"
        yield task_for(draft.contract, StaffTask.Kind.NEGOTIATE_KW, today, sizes.article, detail)
    if any(line.kind in (Kind.EXCESS, Kind.BACKUP_EXCESS, Kind.STANDBY_EXCESS) for line in bill.lines):
        article = terms.size_change.raise_after_excess_article or terms.size_change.article
        yield task_for(draft.contract, StaffTask.Kind.EXCESS, today, article, detail)
