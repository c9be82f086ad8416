"""What became of each contract of a scenario."""

from collections import Counter
from collections.abc import Iterator
from datetime import date
from typing import Any

from django.db.models import QuerySet, Sum
from django.utils.text import capfirst
from django.utils.translation import gettext as _
from tabulate import tabulate

from billing.holds import reason_for
from billing.items import EXTRAS
from billing.ledger import account_total
from billing.models import Account, BillingAccount, Invoice, Item
from billing.wording import explain
from contracts.figures import yen
from contracts.operations.renewal import term_on
from notices.models import Kind, Notice
from office.scenarios.play import Player
from workflows.money.settlements import refund_by

Report = dict[str, dict[str, Any]]


def report_of(players: list[Player], until: date) -> Report:
    return {player.story.id: _outcome(player, until) for player in players}


def as_tables(report: Report) -> Iterator[str]:
    headers = [_("first day"), _("last day"), "kWh", _("amount"), _("tax included"), _("due on")]
    for name, outcome in report.items():
        yield f"{name}: {outcome['state']} ({outcome['first_day'] or '…'} – {outcome['last_day'] or '…'})"
        rows = [
            [bill[key] for key in ("first_day", "last_day", "kwh", "amount", "tax", "due")]
            for bill in outcome["bills"]
        ]
        if rows:
            yield tabulate(rows, headers, intfmt=",")
        for kind, amount in outcome["extras"].items():
            yield f"{Item.Kind(kind).label}: {yen(amount)}"
        yield f"{capfirst(_('balance'))}: {yen(outcome['balance'])}"
        if outcome["deposit_held"]:
            yield f"{Item.Kind.DEPOSIT.label}: {yen(outcome['deposit_held'])}"
        if outcome["held"]:
            yield _("Held: %(reason)s") % {"reason": outcome["held"]}
        for refused in outcome["refused"]:
            yield _("Refused: %(do)s on %(date)s. %(reason)s") % refused
        yield ""


def _outcome(player: Player, until: date) -> dict[str, Any]:
    contract, application = player.contract, player.application
    held = BillingAccount.objects.filter(contract=contract, held_since__isnull=False).first()
    invoices = Invoice.objects.filter(contract=contract).bills().prefetch_related("lines", "items")
    notices = Notice.objects.filter(customer__number=str(player.serial)).exclude(kind=Kind.INVOICE)
    extras = Item.objects.filter(contract=contract, kind__in=EXTRAS).order_by("kind")
    term = term_on(contract, until) if contract else None
    return {
        "state": str(contract.state if contract else application.state if application else "none"),
        "first_day": str(contract.first_day) if contract and contract.first_day else None,
        "last_day": str(contract.last_day) if contract and contract.last_day else None,
        "term_last_day": str(term.last_day) if term else None,
        "bills": [_bill(invoice) for invoice in invoices],
        "held": reason_for(held) if held else None,
        "balance": account_total(contract, Account.RECEIVABLE) if contract else 0,
        "extras": _by_kind(extras),
        "deposit_held": -account_total(contract, Account.DEPOSITS) if contract else 0,
        "deposit_refund_by": str(day) if contract and (day := refund_by(contract)) else None,
        "notices": [
            {"kind": kind, "issued": str(issued), "delivered": delivered and str(delivered)}
            for kind, issued, delivered in notices.order_by("pk").values_list(
                "kind", "issued_on", "delivered_on"
            )
        ],
        "refused": player.refused,
    }


def _by_kind(extras: QuerySet[Item]) -> dict[str, int]:
    """A plan's leaving fee counts as early termination, with or without tax."""
    totals: Counter[str] = Counter()
    for kind, total in extras.values_list("kind").annotate(sum=Sum("yen")):
        totals[Item.Kind.EARLY_TERMINATION.value if kind == Item.Kind.LEAVING_FEE else kind] += int(total)
    return {kind: total for kind, total in totals.items() if total}


def _bill(invoice: Invoice) -> dict[str, Any]:
    lines = [(line, explain(line)) for line in invoice.lines.all()]
    debts = [item for item in invoice.items.all() if item.kind == Item.Kind.BILL]
    due_on = debts[0].due_on if debts else invoice.due_on
    return {
        "first_day": str(invoice.first_day),
        "last_day": str(invoice.last_day),
        "kwh": invoice.kwh,
        "amount": invoice.amount,
        "tax": invoice.tax,
        "due": due_on and str(due_on),
        "lines": [
            {"label": words.label, "working": words.formula, "yen": str(line.amount), "article": line.article}
            for line, words in lines
        ],
    }
