"""Checks of the books and the audit trail. Each yields a sentence for each breach."""

from collections.abc import Iterable, Iterator

from django.db import connection, transaction

from office.auditing.verification import consequences, evidence, invoices, money, notices, seals, trail


def breaches() -> Iterator[str]:
    for check in (
        *seals.CHECKS,
        *trail.CHECKS,
        *invoices.CHECKS,
        *money.CHECKS,
        *notices.CHECKS,
        *evidence.CHECKS,
        *consequences.CHECKS,
    ):
        yield from check()


def verify(*, heads: Iterable[str] = (), recompute: bool = False) -> list[str]:
    """Runs every check, and returns the breaches.

    All checks see one moment, so that a cycle under way does not look like a breach.
    """
    own_transaction = not connection.in_atomic_block
    with transaction.atomic():
        if own_transaction and connection.vendor == "postgresql":
            connection.cursor().execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY")
        return [*seals.heads(heads), *breaches(), *(invoices.recomputed() if recompute else ())]
