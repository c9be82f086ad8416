"""The working of an invoice's extras, in the reader's language."""

from collections.abc import Iterator
from typing import Any

from django.utils.translation import gettext as _

from billing.items import TAXABLE, Kind
from contracts.figures import number, yen
from contracts.terms.components.base import KINDS
from contracts.terms.values import Label

_DECIMALS = ("base", "percent", "basic", "price", "factor")


def describe_extra(working: dict[str, Any]) -> tuple[str, str, list[str]]:
    """The label, the formula and the notes that an invoice shows for an extra."""
    kind = Kind(working["kind"])
    named = next((each["title"] for each in (working, *working.get("lines", ())) if "title" in each), None)
    title = str(Label(**named) if named else kind.label)
    label = _("%(label)s (cancelled)") % {"label": title} if working.get("cancels") else title
    if kind == Kind.SOLAR_PURCHASE and working.get("before"):
        label = _("%(label)s (corrected)") % {"label": label}
    notes = [*_reference(working.get("about")), *([] if working.get("cancels") else _notes(kind, working))]
    if kind == Kind.SOLAR_PURCHASE:
        notes.append(
            _("This is our purchase from you, with tax included. It is no part of the charges above.")
        )
    elif kind != Kind.CORRECTION:
        notes.append(_("Tax is included.") if kind in TAXABLE else _("No consumption tax applies."))
    was = working.get("before", 0)
    before = f" {'−' if was > 0 else '+'} {number(abs(was))}" if was else ""
    return label, "" if working.get("cancels") else _formula(kind, working) + before, notes


def _reference(about: dict[str, Any] | None) -> Iterator[str]:
    if about:
        yield _("On invoice %(number)s of %(issued)s.") % about
        if about["span"]:
            yield _("For %(first)s to %(last)s.") % dict(zip(("first", "last"), about["span"], strict=True))


def _formula(kind: Kind, working: dict[str, Any]) -> str:
    if working.get("not_due"):
        return "0"
    if "component" in working:
        return number(working["price"]) if working.get("before") else ""
    shown = {
        name: number(value) for name, value in working.items() if type(value) is int or name in _DECIMALS
    }
    match kind:
        case Kind.LATE_INTEREST:
            days = " + ".join(
                f"{days}" if part == working["amount"] else f"{days} × {number(part)}/{shown['amount']}"
                for part, days in working["parts"]
            )
            days = days or "0"
            values = shown | {
                "days": days if len(working["parts"]) == 1 else f"({days})",
                "year": working["year"],
            }
            return _("%(base)s yen × %(percent)s%% × %(days)s / %(year)s days") % values
        case Kind.EARLY_TERMINATION:
            months = str(working["months"])
            return _(
                "%(kw)s kW × %(basic)s yen × %(months)s months + %(kwh)s kWh / %(days)s days × "
                "%(price)s yen × %(days_left)s days"
            ) % (shown | {"months": months if months.isdecimal() else f"({months})"})
        case Kind.TEMPORARY_USE:
            return _("%(base)s yen × %(percent)s%%") % shown
        case Kind.CORRECTION:
            old, new = working["amount"]
            return f"{number(new)} {'−' if old >= 0 else '+'} {number(abs(old))}"
        case Kind.SOLAR_PURCHASE:
            products = (f"{number(each['quantity'])} kWh × {yen(each['price'])}" for each in working["lines"])
            return f"−({' + '.join(products)})"
        case Kind.THEFT:
            return f"{shown['evaded']} × {shown['factor']}"
    return ""


def _notes(kind: Kind, working: dict[str, Any]) -> Iterator[str]:
    if "on" in working:
        yield _("For the late payment of: %(debt)s.") % {"debt": Kind(working["on"][0]).label}
    if working.get("not_due"):
        yield (
            _("By what is known now nothing was bought, so it is taken back.")
            if kind == Kind.SOLAR_PURCHASE
            else _("By what is known now this is not due, so it is given back.")
        )
        return
    if component := next(
        (each for each in (working, *working.get("lines", ())) if "component" in each), None
    ):
        yield from KINDS[component["component"]].notes(component)
        return
    if "earlier_days" in working:
        yield _("It includes %(earlier_days)d days that our earlier system billed.") % working
    for first, last in working.get("lacking", ()):
        yield _(
            "It leaves out %(first)s to %(last)s, which our earlier system billed. A difference may follow."
        ) % {"first": first, "last": last}
    match kind:
        case Kind.LATE_INTEREST if working["base_kind"] != "whole":
            if working["base_kind"] == "net":
                yield _("The base is the bill of %(amount)s yen without the surcharge and the tax.") % {
                    "amount": number(working["amount"])
                }
            else:
                yield _("The base is the bill of %(amount)s yen without the surcharge.") % {
                    "amount": number(working["amount"])
                }
        case Kind.EARLY_TERMINATION:
            yield (
                _("For the rest of the term, to %(until)s, at the mean use read by the day of notice.")
                % working
            )
        case Kind.TEMPORARY_USE:
            if working["with_adjustments"]:
                yield (
                    _(
                        "The base is the basic, backup and energy charges with "
                        "adjustments, %(first)s to %(last)s."
                    )
                    % working
                )
            else:
                yield _("The base is the basic, backup and energy charges, %(first)s to %(last)s.") % working
            if working["kw"]:
                yield _("Only the share of the %(kw)d kW used for less than a year counts.") % working
            if "backup_kw" in working:
                yield (
                    _("The share of %(backup_kw)d kW of backup, held for less than a year, counts.") % working
                )
            if "standby_kw" in working:
                yield (
                    _("The share of %(standby_kw)d kW of standby, held for less than a year, counts.")
                    % working
                )
        case Kind.CORRECTION:
            if "last_day" in working:
                day = working["last_day"][1]
                yield (
                    _("The period is corrected to end on %(day)s.") % {"day": day}
                    if day
                    else _("The contract had ended before this period, so nothing is owed for it.")
                )
            for name, sentence in (
                ("kwh", _("The use is corrected from %(old)s to %(new)s kWh.")),
                ("contract_kw", _("The contract kW is corrected from %(old)s to %(new)s.")),
            ):
                old, new = working[name]
                if old != new:
                    yield sentence % {"old": number(old or 0), "new": number(new or 0)}
            (old, new), (old_tax, new_tax) = (map(number, working[name]) for name in ("amount", "tax"))
            yield _(
                "The total at %(percent)d%% is corrected from %(old)s yen (tax %(old_tax)s) to "
                "%(new)s yen (tax %(new_tax)s)."
            ) % {
                "percent": working["percent"],
                "old": old,
                "new": new,
                "old_tax": old_tax,
                "new_tax": new_tax,
            }
