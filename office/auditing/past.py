"""A contract as it stood at the end of a past business day."""

from datetime import date
from typing import TypeVar

from django.db.models import Model, Sum
from django.utils.translation import gettext as _

from audit.models import Event
from audit.trail import CHANGED, DELETED
from billing.models import Account, Item
from billing.segments import quoted_prices
from billing.wording import options_text, price_rows
from contracts.figures import yen
from contracts.models import Contract, ContractVersion
from contracts.pricing import PriceBook, version_on
from contracts.rounding import plain
from contracts.terms.offers import size_unit
from office.auditing.log.words import fields_of

Row = TypeVar("Row", bound=Model)


def rewound(row: Row, day: date) -> Row:
    """A copy of a row as it stood on that day, with each later change of the sealed log undone.

    It must not be saved.
    """
    label, model = row._meta.label_lower, type(row)
    values = {name: getattr(row, name) for name in fields_of(label)}
    later = Event.objects.filter(
        subject_type=label, subject_id=row.pk, code__in=(CHANGED, DELETED), business_date__gt=day
    )
    for data in later.order_by("-pk").values_list("data", flat=True):
        values |= {
            name: fields_of(label)[name].to_python(before)
            for name, (before, _after) in data.items()
            if name in values
        }
    return model(**values)


def contract_on(contract: Contract, day: date) -> list[tuple[str, object]]:
    then = rewound(contract, day)
    customer, terms = rewound(then.customer, day), then.terms.rules
    version = version_on(_versions(contract, day), day)
    plan = terms.plans[version.plan]
    prices = quoted_prices(terms, version.plan, PriceBook().dated(contract, version), day)
    totals = dict(contract.entries.filter(posted_on__lte=day).values_list("account").annotate(Sum("yen")))
    term = contract.contract_terms.filter(first_day__lte=day).last()
    warnings = [
        rewound(row, day)
        for rows in (contract.stops, contract.terminations)
        for row in rows.filter(given_on__lte=day)
    ]
    return [
        (_("state"), _state(contract, then, day)),
        (_("customer"), customer),
        (
            _("contacts"),
            " ".join(text for name, text in customer.details.text().items() if text and name != "name"),
        ),
        (_("supply terms"), then.terms),
        (_("first day"), then.first_day),
        (_("last day"), then.last_day),
        (_("contract term"), term and rewound(term, day)),
        (
            _("plan and size"),
            f"{plan.name} {plain(version.size)} {size_unit(plan, prices)}" if version.size else plan.name,
        ),
        *([(_("options"), options_text(terms, version.options))] if version.options else ()),
        *((label, price) for label, price in (price_rows(terms, plan, prices) if prices else ())),
        (_("payment method"), f"{then.get_payment_display()} {then.paying_with or ''}"),
        (_("paperless"), _("Yes") if then.paperless else _("No")),
        (_("balance"), yen(totals.get(Account.RECEIVABLE, 0))),
        (
            _("balance as known on that day"),
            yen(totals.get(Account.RECEIVABLE, 0) - _recorded_later(contract, day)),
        ),
        (_("Deposits held"), yen(-totals.get(Account.DEPOSITS, 0))),
        (_("Latest invoices"), contract.invoices.filter(issued_on__lte=day).order_by("pk").last()),
        *((str(row._meta.verbose_name), f"{row}: {row.get_state_display()}") for row in warnings),
    ]


def _versions(contract: Contract, day: date) -> list[ContractVersion]:
    """With those that were withdrawn only later."""
    label = ContractVersion._meta.label_lower
    gone = Event.objects.filter(
        contract_id=contract.pk, subject_type=label, code=DELETED, business_date__gt=day
    )
    withdrawn = [ContractVersion(pk=pk) for pk in gone.values_list("subject_id", flat=True)]
    versions = [rewound(row, day) for row in (*withdrawn, *contract.versions.all())]
    return sorted(versions, key=lambda row: row.start_date or date.min)


def _recorded_later(contract: Contract, day: date) -> int:
    """Such as a payment of that week that was imported the next."""
    later = Event.objects.filter(
        contract_id=contract.pk, subject_type=Item._meta.label_lower, business_date__gt=day
    )
    items = contract.items.filter(
        arose_on__lte=day, pk__in=later.filter(code__endswith=".posted").values("subject_id")
    )
    return int(items.aggregate(total=Sum("yen", default=0))["total"])


def _state(contract: Contract, then: Contract, day: date) -> str:
    """By the days themselves, since an imported contract's life began before its log."""
    if day < (contract.concluded_on or then.claimed_from):
        return _("Not yet concluded")
    if then.state == Contract.State.CANCELLED:
        state = Contract.State.CANCELLED
    elif not then.supplies_on(day):
        state = Contract.State.ENDED if then.last_day and then.last_day < day else Contract.State.ACCEPTED
    elif any(stop.days and day in stop.days for stop in contract.stops.all()):
        state = Contract.State.SUSPENDED
    else:
        state = Contract.State.SUPPLYING
    return str(state.label)
