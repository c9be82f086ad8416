"""An invoice line's recorded working, put into the reader's language."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from django.utils.formats import get_format
from django.utils.text import capfirst
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from billing.extras_wording import describe_extra
from billing.holds import window_text
from billing.models import InvoiceLine
from billing.rating.lines import SURCHARGE_KINDS, Kind, Line
from contracts.figures import detailed, listing, number, paragraph, yen
from contracts.grid import Area
from contracts.terms.components.base import KINDS, Component, per_unit
from contracts.terms.lines import factors_text
from contracts.terms.offers import listed_sizes, size_unit
from contracts.terms.options import Held
from contracts.terms.prices import Prices
from contracts.terms.schema import Plan, Terms
from contracts.terms.values import Label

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

_DAY_OR_MONTH = re.compile(r"(?<![\d-])(\d{4})-(\d\d)(?:-(\d\d))?(?![\d-])")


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
        label, formula, notes = describe_extra(working)
        return Explained(
            label, formula, _spelt_out(notes), number(int(line.amount)), line.article, is_extra=True
        )
    is_surcharge, component = kind in SURCHARGE_KINDS, component_kind(line)
    return Explained(
        label=_label(kind, working),
        formula=component.formula(working) or _formula(working),
        notes=_spelt_out([*_notes(working), *component.notes(working), *_basis(working)]),
        amount=number(int(line.amount) if is_surcharge else line.amount),
        article=line.article or _("Government measure"),
        is_surcharge=is_surcharge,
    )


def _spelt_out(notes: list[str]) -> list[str]:
    """Writes days and months as a Japanese sentence does. Staff's pages keep them as they are."""
    if not any("-" in note for note in notes) or "年" not in str(get_format("DATE_FORMAT")):
        return notes

    def spelt(match: re.Match[str]) -> str:
        return f"{match[1]}年{int(match[2])}月" + (f"{int(match[3])}日" if match[3] else "")

    return [_DAY_OR_MONTH.sub(spelt, note) for note in notes]


def component_kind(line: InvoiceLine | Line) -> type[Component]:
    """The kind of component that made a line. For a line of the terms' own, one that adds no words."""
    working = line.working["lines"][0] if line.working.get("lines") else line.working
    return KINDS.get(working.get("component") or ("market" if "market" in working else ""), Component)


def band_names(all_terms: Iterable[Terms]) -> dict[str, str]:
    """The seasons, and the time bands of these terms."""
    names = {season: str(name) for season, name in _SEASONS.items()}
    for terms in all_terms:
        names |= {band.id: str(band.name) for band in terms.time_of_use.bands} if terms.time_of_use else {}
    return names


def price_rows(terms: Terms, plan: Plan, prices: Prices) -> list[list[str]]:
    """Each price with what it is for, and then the times of the plan's bands."""
    setting, per_kw, per_kwh = terms.setting(plan, prices), per_unit("kW"), per_unit("kWh")
    standby_energy = Kind.STANDBY_ENERGY.label
    services = [
        (f"{Kind.BACKUP.label} {prices.backup_kw} kW", per_kw, prices.backup),
        (f"{Kind.STANDBY.label} {prices.standby_kw} kW", per_kw, prices.standby),
        (f"{standby_energy} {_PARTS['scheduled']}", per_kwh, prices.standby_scheduled),
        (f"{standby_energy} {_PARTS['unscheduled']}", per_kwh, prices.standby_unscheduled),
    ]
    rows = [row for part in prices.parts.values() for row in part.rows(setting)]
    rows += [[detailed(label, per), yen(price)] for label, per, price in services if price is not None]
    if prices.standby_idle is not None:
        rows.append([str(capfirst(_("standby factor for a month without use"))), str(prices.standby_idle)])
    return rows + (prices.calendar.rows() if prices.calendar else [])


def price_sentences(
    terms: Terms, plan: Plan, prices: Prices, which: Callable[[Component], bool] = lambda _part: True
) -> list[str]:
    """What the components of these prices say of themselves beyond their rows, a paragraph for each."""
    setting = terms.setting(plan, prices)
    paragraphs = (paragraph(part.sentences(setting)) for part in prices.parts.values() if which(part))
    return list(dict.fromkeys(filter(None, paragraphs)))


def options_text(terms: Terms, held: Held) -> str:
    return listing(
        terms.options[key].text(value) for key, value in sorted(held.items()) if key in terms.options
    )


def sizes_text(plan: Plan, prices: Prices) -> str:
    """The sizes that a plan offers. Blank where a customer gives none."""
    rule, unit = plan.size, size_unit(plan, prices)
    if plan.basic_per == "contract" or rule.measured_below:
        return ""
    listed, least = " / ".join(map(str, listed_sizes(plan, prices))), rule.at_least or 1
    if listed or rule.below:
        return f"{listed or f'{least}–{(rule.below or 0) - 1}'} {unit}"
    return _("from %(size)s") % {"size": f"{least} {unit}"}


def audience_sentences(plan: Plan) -> list[str]:
    """Whom a plan is for."""
    sentences = [
        (plan.customers == "households", _("It is for households.")),
        (plan.customers == "businesses", _("It is for businesses.")),
        (plan.motive_power, _("It is for motors, and not for lighting.")),
        (
            plan.areas,
            _("It is offered in these areas: %(areas)s.")
            % {"areas": listing(area.label for area in plan.areas)},
        ),
        (plan.requires, _("It requires: %(condition)s.") % {"condition": plan.requires}),
        (plan.closed, _("It takes no new contracts.")),
    ]
    return [sentence for holds, sentence in sentences if holds]


def price_comparison(
    terms: Terms, plan: Plan, old: Prices, new: Prices, new_terms: Terms | None = None
) -> list[list[str]]:
    """Each price before and after a change. `new_terms` are those of a new edition."""
    before, after = _keyed(price_rows(terms, plan, old)), _keyed(price_rows(new_terms or terms, plan, new))
    return [[key[0], before.get(key, "―"), after.get(key, "―")] for key in before | after]


def _keyed(rows: list[list[str]]) -> dict[tuple[str, int], str]:
    """Rows by their label, and by which of the rows with that label each is."""
    labels = [label for label, _value in rows]
    return {(label, labels[:at].count(label)): value for at, (label, value) in enumerate(rows)}


def _label(kind: Kind, working: Working) -> str:
    name, title = (str(Label(**working[key])) if key in working else "" for key in ("name", "title"))
    tier = _("tier %(tier)d") % working if "tier" in working else ""
    if kind in (Kind.ENERGY, Kind.STANDBY_ENERGY):
        return detailed(title or kind.label, name or _PARTS.get(working.get("band", "")), tier)
    return detailed(title or name or kind.label, working.get("size"))


def _formula(working: Working) -> str:
    quantity = f"{number(working['quantity'])} {working['unit']} × " if "quantity" in working else ""
    return f"{quantity}{yen(working['price'])}{factors_text(working)}"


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
    if "least_kwh" in working:
        yield _("The renewable surcharge is on at least %(kwh)d kWh.") % {"kwh": working["least_kwh"]}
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
