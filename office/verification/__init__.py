"""Checks of the books and the audit trail. Each yields a sentence for each breach."""

from collections.abc import Iterator

from office.verification import invoices, money, notices, trail


def breaches() -> Iterator[str]:
    for check in (*trail.CHECKS, *invoices.CHECKS, *money.CHECKS, *notices.CHECKS):
        yield from check()
