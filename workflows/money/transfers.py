"""A bank's notice of incoming transfers."""

from collections import Counter
from dataclasses import replace
from datetime import date

from django.db import transaction
from django.utils.translation import gettext as _

from audit.trail import Actor
from billing.operations.doubts import Doubts
from billing.operations.matching import Matcher
from billing.zengin.reading import Group, Record, transfer_yen
from contracts.chunks import chunked
from contracts.models import Retailer
from contracts.operations.results import Change
from contracts.refusals import Refusal
from workflows.money.payments import Fingerprints, NewPayment, record_cancellation, record_payments


@transaction.atomic
def record_transfers(
    *, group: Group, fingerprints: Fingerprints, actor: Actor, today: date
) -> Counter[Change]:
    """Records the incoming transfers of a bank file, and matches them to customers where it can.

    Brands that share an account are each asked; money that none knows waits with the first.
    """
    header = group.header
    account = {
        "bank_code": header["bank"],
        "branch_code": header["branch"],
        "account_number": header["account"],
    }
    retailers = list(Retailer.objects.filter(**account).order_by("pk"))
    if not retailers:
        raise header.fault(
            _("The account %(account)s is not that of any retailer here.")
            % {"account": "-".join(account.values())}
        )
    matchers, counts = [Matcher(retailer) for retailer in retailers], Counter[Change]()
    received: list[tuple[Record, NewPayment]] = []
    cancelled: list[tuple[Record, NewPayment]] = []
    for row in group.rows:
        yen, is_cancel = transfer_yen(row), row["cancel"] == "1"
        booked = row.era_day("booked")
        paid_on = row.era_day("value") if row["value"].strip("0") else booked
        asked = (
            matcher.numbered(row["payer_code"])
            if is_cancel
            else matcher.match(row["payer_code"], row["payer"], yen)
            for matcher in matchers
        )
        found = [each for each in asked if each]
        customer = found[0] if len(found) == 1 and found[0].contract_set.exists() else None
        new = NewPayment(
            customer=customer,
            retailer_id=customer.retailer_id if customer else retailers[0].pk,
            paid_on=min(paid_on, booked) if paid_on > today else paid_on,
            yen=yen,
            payer=row["payer"],
            reference=row["reference"],
            fingerprint=fingerprints.of(
                "zengin",
                *account.values(),
                booked,
                yen,
                is_cancel,
                row["payer"],
                row["payer_code"].lstrip("0"),
                row["reference"].lstrip("0"),
            ),
        )
        (cancelled if is_cancel else received).append((row, new))
    for chunk in chunked(received):
        results = record_payments(payments=_believed([new for _row, new in chunk]), actor=actor, today=today)
        for (row, _new), result in zip(chunk, results, strict=True):
            if isinstance(result, Refusal):
                raise row.fault(str(result))
            counts[result] += 1
    for row, new in cancelled:
        try:
            counts[record_cancellation(cancelled=new, actor=actor, today=today)] += 1
        except Refusal as refusal:
            raise row.fault(str(refusal)) from None
    return counts


def _believed(payments: list[NewPayment]) -> list[NewPayment]:
    """The bank's day is right, so money from before its customer was known waits among the unmatched."""
    doubts = Doubts({new.customer.pk for new in payments if new.customer})
    return [
        replace(new, customer=None)
        if doubts.is_too_early(new.customer, new.retailer_id, new.paid_on)
        else new
        for new in payments
    ]
