"""Checking a terms file against the bills that it works out, and installing it."""

from collections.abc import Iterator
from datetime import date

from django.utils.translation import gettext as _

from audit.trail import Actor
from billing.rating.facts import Missing
from billing.rating.lines import Bill
from billing.rating.trials import rate_worked
from billing.wording import explain
from contracts.figures import number
from contracts.models import TermsEdition
from contracts.operations.results import Change
from contracts.operations.terms import add_terms, installed_base
from contracts.refusals import Refusal
from contracts.terms.doubts import doubts_about
from contracts.terms.files import Finder, Text, bases_of, decode, parse_terms, refusal_of
from contracts.terms.new_files import faults_to_mend
from contracts.terms.schema import Terms
from contracts.terms.values import Fault
from contracts.terms.worked_bills import WorkedBill

# The key of a worked bill that gives what a bill may lack, where it is not in `figures`.
_KEYS = {
    "spot_days": "spot",
    "export": "export_kwh",
    **{key: key for key in ("spot", "max_kw", "power_factor", "prices")},
}


def check_file(*, content: bytes, file_name: str, find: Finder = installed_base) -> Terms:
    """Reads a terms file and rates its worked bills. A refusal names each fault with its line."""
    file = Text(file_name, decode(content, file_name))
    bases = bases_of(file, find)
    terms = parse_terms(file.source, file_name, bases)
    faults = list(faults_to_mend(terms)) or [
        (("worked_bills", position, *where), cause)
        for position, worked in enumerate(terms.worked_bills)
        for where, cause in _faults(terms, worked)
    ]
    if faults:
        raise refusal_of((file, *bases), faults)
    return terms


def doubts_about_file(*, content: bytes, file_name: str, find: Finder = installed_base) -> list[str]:
    """What a file that passes `check_file` says, and its author may not have meant."""
    file = Text(file_name, decode(content, file_name))
    bases = bases_of(file, find)
    return doubts_about(parse_terms(file.source, file_name, bases), (file, *bases))


def install_file(
    *, content: bytes, file_name: str, find: Finder = installed_base, actor: Actor, today: date
) -> tuple[TermsEdition, Change]:
    """Installs a terms file that passes `check_file`."""
    check_file(content=content, file_name=file_name, find=find)
    return add_terms(content=content, file_name=file_name, find=find, actor=actor, today=today)


def _faults(terms: Terms, worked: WorkedBill) -> Iterator[Fault]:
    plan = terms.plans.get(worked.plan)
    if plan and worked.prices and (cause := next(terms.price_faults(plan, worked.prices), None)):
        yield ("prices",), cause
        return
    try:
        bill = rate_worked(terms, worked)
    except Refusal as refusal:
        yield (refusal.field,), refusal.reason
    except Missing as missing:
        yield _lack(missing)
    else:
        yield from _differences(worked, bill)


def _lack(missing: Missing) -> Fault:
    if missing.code == "bands":
        return ("kwh",), _("Give the kWh of each band: %(bands)s.") % {
            "bands": missing.details.get("bands", "")
        }
    name = missing.details.get("name")
    key = f"series.{name}" if name else _KEYS.get(missing.code, f"figures.{missing.code}")
    return (), _("This bill needs a value for “%(key)s”.") % {"key": key}


def _differences(worked: WorkedBill, bill: Bill) -> Iterator[Fault]:
    """The first alone, since a wrong amount makes the tax wrong too."""
    for key, rated in (("amount", bill.amount), ("tax", bill.tax), ("purchase", bill.purchased)):
        if (written := getattr(worked, key)) not in (None, rated):
            lines = map(explain, bill.purchases if key == "purchase" else bill.lines)
            cause = _("The terms give %(rated)s yen, not %(written)s:") % {
                "rated": number(rated),
                "written": number(written),
            }
            yield (
                (key,),
                "\n    ".join([cause, *(f"{each.label}: {each.formula} = {each.amount}" for each in lines)]),
            )
            return
