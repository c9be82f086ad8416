"""Importing a file that must be taken, or refused."""

from tests.helpers.operations import load

POINT, POINT2 = "0300000000000000000001", "0300000000000000000002"


def taken(kind, content, **options):
    report = load(kind, content, **options)
    assert not report.refused, list(map(str, report.problems))
    return report


def refusal(kind, content, **options):
    report = load(kind, content, **options)
    assert report.refused
    return "\n".join(map(str, report.problems))
