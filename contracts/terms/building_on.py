"""Laying a terms file over the one that it builds on, and a plan over the one that it is like."""

from copy import deepcopy
from typing import Any

from django.utils.translation import gettext as _

from contracts.terms.components.base import KINDS
from contracts.terms.prices import ALTERNATIVES
from contracts.terms.values import Fault, Location

Document = dict[str, Any]

_NEVER_INHERITED = ("id", "edition", "starter", "worked_bills")
_SAMPLES = ("issuer", "title", "plans")  # which a starter does not hand down
OWN_KEYS = (*_NEVER_INHERITED, *_SAMPLES)


class Unbuildable(Exception):
    def __init__(self, where: Location, cause: str) -> None:
        super().__init__(cause)
        self.fault: Fault = where, cause


def built_on(base: Document, own: Document) -> Document:
    """The whole document that a file stands for. `base` is whole itself, and empty if there is none."""
    inherited = {key: value for key, value in deepcopy(base).items() if key not in _NEVER_INHERITED}
    samples = inherited.get("plans", {})
    if base.get("starter"):
        inherited = {key: value for key, value in inherited.items() if key not in _SAMPLES}
        inherited["title"] = {"ja": "電気供給約款", "en": "Supply terms"}
    _drop(inherited, own.get("without", []), ("without",))
    plans = own.get("plans", {})
    rest = {key: value for key, value in own.items() if key not in ("builds_on", "without", "plans")}
    whole: Document = _merged(inherited, rest, ())
    if not isinstance(plans, dict):
        return whole | {"plans": plans}
    built = whole.pop("plans", {})
    for key, plan in plans.items():
        is_inherited = key in built or base.get("starter")
        built[key] = _plan(key, plan, samples | built, samples.get(key, {}) if is_inherited else {})
    return whole | ({"plans": built} if built else {})


def _plan(key: str, own: Any, others: Document, inherited: Document) -> Any:
    if not isinstance(own, dict):
        return own
    if (like := own.get("like")) is not None:
        if not isinstance(like, str) or not isinstance(others.get(like), dict):
            message = _("There is no plan “%(plan)s” above this one, or in the file that this one builds on.")
            raise Unbuildable(("plans", key, "like"), message % {"plan": like})
        inherited = others[like]
    inherited = deepcopy(inherited)
    _drop(inherited, own.get("without", []), ("plans", key, "without"))
    return _merged(
        inherited,
        {name: value for name, value in own.items() if name not in ("like", "without")},
        ("plans", key),
    )


def _drop(inherited: Document, paths: Any, where: Location) -> None:
    for path in paths if isinstance(paths, list) else [paths]:
        *steps, last = str(path).split(".")
        table: Any = inherited
        for step in steps:
            table = table.get(step) if isinstance(table, dict) else None
        if not isinstance(table, dict) or last not in table:
            raise Unbuildable(where, _("Nothing named “%(key)s” is inherited.") % {"key": path})
        del table[last]


def _merged(base: Any, own: Any, where: Location) -> Any:
    """Tables merge key by key. Anything else replaces, and so does a table of another `kind` or `rule`."""
    if not (isinstance(base, dict) and isinstance(own, dict)) or _is_replaced_whole(where):
        return own
    if any(
        own.get(tag, base.get(tag)) != base.get(tag, where and where[-1])
        for tag in ("kind", "rule")
        if tag in own
    ):
        return own
    replaced = _alternatives(base, own, where)
    kept = {key: value for key, value in base.items() if key not in replaced}
    return kept | {key: _merged(kept.get(key), value, (*where, key)) for key, value in own.items()}


def _is_replaced_whole(where: Location) -> bool:
    """A table of prices or bands is, or it would keep entries that its author meant to leave out."""
    match where:
        case ("plans", _, "components", _, "when" | "unless" | "window" | "power_factor"):
            return False
        case ("plans", _, "components", _, _) | ("plans", _, "prices", _) | ("calendars", _, _):
            return True
    return False


def _alternatives(base: Document, own: Document, where: Location) -> set[str]:
    """The inherited keys that give way to another way of saying the same."""
    match where:
        case ("plans", _, "components", key) if kind := KINDS.get(str(base.get("kind", key))):
            return (
                {*kind.ONE_OF, *kind.GO_WITH_ONE} if (own.keys() - base.keys()) & set(kind.ONE_OF) else set()
            )
        case ("plans", _, "prices"):
            return {ALTERNATIVES[key] for key in own if key in ALTERNATIVES}
    return set()
