"""What leaving on a day would come to. Nothing is changed."""

from dataclasses import dataclass, replace
from datetime import date

from django.utils.translation import gettext as _

from billing.leaving import Exit, billed_so_far, leaving_items, lowering_items
from billing.ledger import account_total
from billing.models import Account, Item
from billing.rating.leaving import Billed
from billing.segments import quoted_prices
from contracts.calendar import ONE_DAY, Period
from contracts.models import Contract
from contracts.pricing import PriceBook, version_on
from contracts.refusals import Refusal
from contracts.rounding import cut


@dataclass(frozen=True)
class Quote:
    balance: int
    unbilled: Period
    estimate: int  # for the unbilled days, at the latest bill's daily rate
    fees: list[Item]
    deposit: int

    @property
    def net(self) -> int:
        return self.balance + self.estimate + sum(item.yen for item in self.fees) - self.deposit


def check_can_quote(contract: Contract) -> None:
    if not contract.invoices.bills().exists():
        raise Refusal(_("A quote needs at least one bill to estimate from."))
    if contract.free_of_charge or contract.invoices.filter(last_day=contract.last_day or date.max).exists():
        raise Refusal(_("The final bill is issued, so the last day cannot be changed."))


def quote(contract: Contract, exit_: Exit, today: date) -> Quote:
    check_can_quote(contract)
    bills = billed_so_far(contract)
    latest, unbilled = bills[-1], Period(bills[-1].period.end, exit_.last_day + ONE_DAY)
    if unbilled.days < 0:
        raise Refusal(
            _("Supply is billed until %(day)s. A change cannot reach back into billed days.")
            % {"day": latest.period.last_day},
            field="last_day",
        )
    version = version_on(list(contract.versions.all()), exit_.last_day)
    prices = quoted_prices(
        contract.terms.rules, version.plan, PriceBook().dated(contract, version, pending=True), exit_.last_day
    )
    if prices is None:
        raise Refusal(_("The contract has no prices for its size on %(day)s.") % {"day": exit_.last_day})
    days, lines = latest.period.days, []
    if unbilled.days:
        lines = [
            replace(line, amount=cut(line.amount * unbilled.days, over=days), working={})
            for line in latest.lines
        ]
        bills.append(
            Billed(
                unbilled, latest.kwh * unbilled.days // days, int(version.size or latest.contract_kw), lines
            )
        )
    return Quote(
        balance=account_total(contract, Account.RECEIVABLE),
        unbilled=unbilled,
        estimate=int(sum(line.amount for line in lines)),
        fees=[
            *lowering_items(contract, bills, unbilled, today),
            *leaving_items(contract, exit_, bills, prices, today),
        ],
        deposit=-account_total(contract, Account.DEPOSITS),
    )
