"""Why a bill is held, and what will release it, in the reader's language."""

from decimal import Decimal
from typing import Any

from django.utils.translation import gettext_lazy as _

from billing.models import BillingAccount
from billing.rating.indices import fiscal_year_of
from contracts.calendar import Month
from contracts.figures import number
from contracts.grid import Area

# A person must look at the reading; and, of those, what confirming it can release.
TO_REVIEW = ("suspect", "mismatch", "half_hours", "second_total", "not_provided", "reading", "export")
CONFIRMABLE = ("suspect", "mismatch", "half_hours", "second_total", "suspect_revision")

_REASONS = {
    "suspect": _(
        "The use of %(kwh)s kWh is far outside this site's %(low)s to %(high)s kWh. "
        "Confirm or revise the reading."
    ),
    "suspect_revision": _(
        "The use was billed as %(billed)s kWh and is now given as %(kwh)s kWh, far outside this site's "
        "%(low)s to %(high)s kWh. Confirm or revise the reading."
    ),
    "second_total": _(
        "The grid company gives %(kwh)s kWh, and a second total of %(second)s kWh, which may be our share of "
        "a split supply. Confirm the first, or revise the reading."
    ),
    "not_provided": _("The grid company has not provided the use up to the reading of %(day)s."),
    "spot_day": _("JEPX spot prices of %(area)s are missing on %(day)s."),
    "reading": _("The reading of %(day)s is missing."),
    "arrived": _("The reading of %(day)s has arrived. The next daily cycle bills it."),
    "other_period": _("The reading of %(day)s was recorded for another period. Enter it again."),
    "schedule": _("The reading schedule does not cover %(day)s."),
    "prices": _("The contract has no prices for its size on %(day)s."),
    "repricing": _("The change of prices from %(day)s is not settled yet. The next cycle settles it."),
    "max_kw": _("The reading has no maximum demand, and there are no half-hour values to take it from."),
    "power_factor": _("The reading has no power factor."),
    "bands": _("These prices need half-hour values; for time bands, band totals also do."),
    "agreed_half_hours": _(
        "These prices need the agreed kWh by half hour or by band. Import half hours that add up to it."
    ),
    "half_hours": _("%(blank)s of %(slots)s half-hour values are missing, the first on %(day)s."),
    "mismatch": _("The reading says %(total)s kWh, but its half hours add up to %(summed)s kWh."),
    "surcharge": _("The renewable surcharge unit for fiscal %(year)s is missing."),
    "fuel": _("Fuel prices for the window %(window)s are missing."),
    "island": _("The remote island unit of %(area)s for the window %(window)s is missing."),
    "procurement": _("The procurement cost for the window %(window)s is missing."),
    "capacity": _("The capacity unit for the %(month)s bill is missing."),
    "published": _("The price sheet's adjustment unit for the %(month)s bill is missing."),
    "series": _("The value of the series “%(name)s” for %(month)s is missing."),
    "export": _("The reading of %(day)s lacks the kWh sent to the grid. If there were none, give 0."),
    "spot": _("JEPX spot prices of %(area)s for the window %(window)s are missing, the first on %(day)s."),
    "error": _("Rating failed (%(error)s). The log has the details."),
}

_IN_KWH = ("kwh", "low", "high", "billed", "second", "total", "summed")


def window_text(first: str) -> str:
    return _("%(first)s to %(last)s") % {"first": first, "last": Month.parse(first).plus(2)}


def reason_for(account: BillingAccount) -> str:
    """Why the account's next bill is held."""
    return _reason(
        "arrived" if "arrived" in account.hold_details else account.hold_code, account.hold_details
    )


def what_correction_lacks(account: BillingAccount) -> str:
    return _reason(**account.recheck_lacks) if account.recheck_lacks else ""


def _reason(code: str, details: dict[str, Any]) -> str:
    details = dict(details)
    details |= {name: number(Decimal(details[name])) for name in _IN_KWH if name in details}
    if month := details.get("month"):
        details |= {"window": window_text(month), "year": fiscal_year_of(Month.parse(month))}
    if details.get("scope") in Area.values:
        details["area"] = Area(details["scope"]).label
    return _REASONS[code] % details
