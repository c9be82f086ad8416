"""An invoice line's recorded working, put into the reader's language."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from django.utils.text import capfirst
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from billing.extras_wording import describe_extra
from billing.figures import number, yen
from billing.holds import window_text
from billing.models import InvoiceLine
from billing.rating.lines import SURCHARGE_KINDS, Kind, Line
from contracts.grid import Area
from contracts.terms.offers import size_unit
from contracts.terms.prices import ALL_DAY, Prices
from contracts.terms.schema import Plan, Terms
from contracts.terms.values import Label

_NAMES = {
    Kind.BASIC: gettext_lazy("Basic charge"),
    Kind.BACKUP: gettext_lazy("Backup service"),
    Kind.ENERGY: gettext_lazy("Energy charge"),
    Kind.EXCESS: gettext_lazy("Excess demand charge"),
    Kind.BACKUP_EXCESS: gettext_lazy("Backup excess charge"),
    Kind.STANDBY: gettext_lazy("Standby basic charge"),
    Kind.STANDBY_ENERGY: gettext_lazy("Standby energy charge"),
    Kind.STANDBY_EXCESS: gettext_lazy("Standby excess charge"),
    Kind.CAPACITY: gettext_lazy("Capacity charge"),
    Kind.SUBSIDY: gettext_lazy("Government subsidy"),
    Kind.DISCOUNT: gettext_lazy("Discount"),
    Kind.PAPERLESS: gettext_lazy("Paperless discount"),
    Kind.SURCHARGE: gettext_lazy("Renewable energy surcharge"),
    Kind.RELIEF: gettext_lazy("Surcharge relief"),
}
_SEASONS = {"summer": gettext_lazy("summer"), "other": gettext_lazy("other seasons")}
_PARTS = {
    **_SEASONS,
    "scheduled": gettext_lazy("scheduled"),
    "unscheduled": gettext_lazy("unscheduled"),
    "spot": gettext_lazy("market price"),
    "wheeling": gettext_lazy("wheeling"),
    "management": gettext_lazy("management fee"),
}
Working = dict[str, Any]


@dataclass(frozen=True)
class Explained:
    label: str
    formula: str
    notes: list[str]
    amount: str
    article: str
    is_surcharge: bool = False
    is_extra: bool = False


def explain(line: InvoiceLine | Line) -> Explained:
    kind, working = Kind(line.kind), line.working
    if kind == Kind.EXTRA:
        return Explained(*describe_extra(working), number(int(line.amount)), line.article, is_extra=True)
    is_surcharge = kind in SURCHARGE_KINDS
    return Explained(
        label=_label(kind, working),
        formula=_formula(working),
        notes=[*_notes(working), *_basis(working)],
        amount=number(int(line.amount) if is_surcharge else line.amount),
        article=line.article or _("Government measure"),
        is_surcharge=is_surcharge,
    )


def band_names(all_terms: Iterable[Terms]) -> dict[str, str]:
    """The seasons, and the time bands of these terms."""
    names = {season: str(name) for season, name in _SEASONS.items()}
    for terms in all_terms:
        names |= {band.id: str(band.name) for band in terms.time_of_use.bands} if terms.time_of_use else {}
    return names


def price_rows(terms: Terms, plan: Plan, prices: Prices) -> list[list[str]]:
    """Each price with what it is for."""
    basic, energy, unit = _NAMES[Kind.BASIC], _NAMES[Kind.ENERGY], size_unit(plan, prices)
    rows: list[tuple[object, str, Decimal]] = []
    if prices.basic is not None:
        per = _("for each %(unit)s") % {"unit": unit} if plan.basic_per == "size" else _("for each contract")
        included = (
            _(", with the first %(kwh)d kWh") % {"kwh": prices.included_kwh} if prices.included_kwh else ""
        )
        rows.append((basic, per + included, prices.basic))
    rows += [(basic, f"{size} {unit}", price) for size, price in sorted(prices.basic_by_size.items())]
    per_kwh, above = _("for each %(unit)s") % {"unit": "kWh"}, prices.included_kwh
    for tier in prices.tiers:
        span = f"{above}–{tier.up_to} kWh" if tier.up_to else _("above %(kwh)d kWh") % {"kwh": above}
        rows.append((f"{energy} {span}", per_kwh, tier.price))
        above = tier.up_to or above
    names = band_names([terms])
    for band in (ALL_DAY, *names):
        if band in prices.energy:
            rows.append((f"{energy} {names.get(band, '')}".strip(), per_kwh, prices.energy[band]))
    per_kw, standby_energy = _("for each %(unit)s") % {"unit": "kW"}, _NAMES[Kind.STANDBY_ENERGY]
    optional = [
        (f"{_NAMES[Kind.BACKUP]} {prices.backup_kw} kW", per_kw, prices.backup),
        (f"{_NAMES[Kind.STANDBY]} {prices.standby_kw} kW", per_kw, prices.standby),
        (f"{standby_energy} {_PARTS['scheduled']}", per_kwh, prices.standby_scheduled),
        (f"{standby_energy} {_PARTS['unscheduled']}", per_kwh, prices.standby_unscheduled),
        (_("Spot fee, without tax"), per_kwh, prices.spot_fee),
        (f"{energy} {_PARTS['wheeling']}", per_kwh, prices.wheeling),
        (f"{energy} {_PARTS['management']}", per_kwh, prices.management_fee),
        (_NAMES[Kind.CAPACITY], per_kw, prices.capacity),
    ]
    rows += [(label, detail, price) for label, detail, price in optional if price is not None]
    rates = [
        (_("loss rate (percent)"), prices.loss_percent),
        (_("standby factor for a month without use"), prices.standby_idle),
    ]
    if prices.discount:
        rows.append((_NAMES[Kind.DISCOUNT], _("for each contract"), prices.discount))
    return [
        [_("%(label)s (%(detail)s)") % {"label": label, "detail": detail}, yen(price)]
        for label, detail, price in rows
    ] + [[str(capfirst(label)), str(rate)] for label, rate in rates if rate is not None]


def price_comparison(terms: Terms, plan: Plan, old: Prices, new: Prices) -> list[list[str]]:
    before, after = ({row[0]: row[1] for row in price_rows(terms, plan, each)} for each in (old, new))
    return [[label, before.get(label, "―"), after.get(label, "―")] for label in before | after]


def _label(kind: Kind, working: Working) -> str:
    name = str(Label(**working["name"])) if "name" in working else ""
    if kind not in (Kind.ENERGY, Kind.STANDBY_ENERGY):
        label, detail = name or str(_NAMES[kind]), working.get("size", "")
    else:
        label, detail = str(_NAMES[kind]), name or _PARTS.get(working.get("band", ""), "")
    if "tier" in working:
        detail = _("tier %(tier)d") % working
    return _("%(label)s (%(detail)s)") % {"label": label, "detail": detail} if detail else label


def _formula(working: Working) -> str:
    if market := working.get("market"):
        cost = f"{yen(market['spot_yen'])} + {number(market['kwh'])} kWh × {yen(market['fee'])}"
        return f"({cost}) / (1 − {market['loss']}%) × {100 + market['percent']}%"
    steps = [f"{number(working['quantity'])} {working['unit']}"] if "quantity" in working else []
    # PostgreSQL does not keep the order of a JSON object's keys.
    factors = sorted(working.get("factors", {}).items(), reverse=True)
    steps += [yen(working["price"]), *(factor for _name, factor in factors)]
    if "days" in working:
        steps.append(_("%(days)d/%(divisor)d days") % working)
    return " × ".join(steps)


def _notes(working: Working) -> Iterator[str]:
    if "span" in working:
        yield _("For %(first)s to %(last)s.") % dict(zip(("first", "last"), working["span"], strict=True))
    if "included_kwh" in working:
        yield _("Covers the first %(included_kwh)s kWh.") % working
    if "above" in working and "up_to" in working:
        yield _("Use above %(above)s kWh, up to %(up_to)s kWh.") % working
    elif "above" in working:
        yield _("Use above %(above)s kWh.") % working
    elif "up_to" in working:
        yield _("Use up to %(up_to)s kWh.") % working
    if "limits_share" in working:
        days, divisor = working["limits_share"]
        yield _("The limits are prorated by %(days)d/%(divisor)d days.") % {"days": days, "divisor": divisor}
    if "season_split" in working:
        split = dict(zip(("kwh", "summer", "days"), working["season_split"], strict=True))
        yield _("%(kwh)d kWh shared by days: %(summer)d of %(days)d are in summer.") % split
    match working.get("shared"):
        case [kwh]:
            yield _("The reading's %(kwh)d kWh are shared between the prices by half hours.") % {"kwh": kwh}
        case [kwh, own, days]:
            yield _(
                "The reading's %(kwh)d kWh are shared between the prices by days: "
                "%(own)d of the %(days)d on which they can have been used."
            ) % {"kwh": kwh, "own": own, "days": days}
    if measured := working.get("measured"):
        yield _("This period's maximum demand is %(demand)d kW.") % measured
        if "earlier" in measured:
            yield _("The highest of the %(periods)d periods before is %(earlier)d kW.") % measured
        if "agreed" in measured:
            yield _("%(agreed)d kW was agreed after equipment was reduced.") % measured
    if "limit" in working:
        yield _("Maximum demand %(demand)d kW, less the contracted %(limit)s kW.") % working
    if working.get("peak") == "dated":
        yield _("The maximum demand lay in these days, so their price applies.")
    elif "peak" in working:
        yield _("The day of the maximum demand is not known, so the charge is shared by days.")
    if "power_factor" in working:
        values = {"percent": working["power_factor"], "factor": working["factors"]["power_factor"]}
        yield _("A power factor of %(percent)d%% gives the multiplier %(factor)s.") % values
    if "no_use" in working.get("factors", {}):
        yield _("No electricity was used, so the charge is reduced.")
    if imbalance := working.get("imbalance"):
        yield (
            _("%(slots)d half hours had no area price, and take the imbalance price (%(article)s).")
            % imbalance
        )
    if "market" in working:
        yield _("Each half hour's kWh at its JEPX area price and the spot fee, with losses and tax.")
    if "runs_on" in working:
        yield _("The use that ran on from the month before counts as that month's.")
    elif "idle" in working.get("factors", {}):
        yield _("Standby supply was not used, so the charge is reduced.")
    if "standby_kw" in working:
        yield _("%(standby_kw)s kW of standby supply is deducted for the hours of its use.") % working
    if "corrected_by" in working:
        yield _("The values are corrected by %(corrected_by)s%% for another voltage.") % working
    if "suspended_days" in working:
        yield _("%(suspended_days)d days of suspension are not charged.") % working
    if "capped_from" in working:
        yield _("The discount of %(capped_from)s yen is limited to the other charges.") % working
    if "fiscal_year" in working:
        yield _("The unit of fiscal %(fiscal_year)d; fractions of a yen are dropped.") % working


def _basis(working: Working) -> Iterator[str]:
    """How an adjustment's unit came about."""
    basis = dict(working.get("basis", {}))
    if "window" in basis:
        basis["window"] = window_text(basis["window"])
    if "area" in basis:
        basis["area"] = Area(basis["area"]).label
    basis["sum"] = " + ".join(f"{weight} × {number(price)}" for weight, price in basis.get("parts", ()))
    basis |= {name: number(basis[name]) for name in ("average", "counted", "base") if name in basis}
    match basis.get("kind"):
        case "fuel":
            yield _("Average fuel price for %(window)s: %(sum)s ≈ %(average)s yen.") % basis
            if basis["counted"] != basis["average"]:
                yield _("It is capped at %(counted)s yen.") % basis
            yield _("Unit = (%(counted)s − %(base)s) × %(slope)s / 1,000.") % basis
        case "spot_band":
            yield _("Mean JEPX price of %(area)s for %(window)s: %(mean)s yen.") % basis
            yield (
                _("Unit = the part outside the band of %(low)s to %(high)s yen, plus %(percent)s%% tax.")
                % basis
            )
        case "cost_band":
            yield _("Procurement cost for %(window)s: %(cost)s yen.") % basis
            yield _("Unit = the part outside the band of %(low)s to %(high)s yen.") % basis
        case "market":
            basis["hours"] = ", ".join(f"{start}:00–{end}:00" for start, end in basis["hours"])
            yield _("JEPX means of %(area)s for %(window)s (%(hours)s): %(sum)s ≈ %(average)s yen.") % basis
            yield _("Unit = (%(average)s − %(base)s) × %(factor)s.") % basis
        case "island":
            yield _("The grid company's unit for %(window)s.") % basis
        case "published":
            yield _("The published unit for the %(month)s bill.") % basis
    if basis.get("made_up"):
        yield _("These market prices are made up for the demo.")
