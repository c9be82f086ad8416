"""What a valid terms file says that its author may not have meant."""

from collections import Counter
from collections.abc import Iterator, Sequence

from django.utils.translation import gettext as _

from contracts.figures import listing
from contracts.terms.adjustments import Fuel
from contracts.terms.building_on import Document
from contracts.terms.files import Text, document_of, refusal_of, whole_document
from contracts.terms.lines import Kind
from contracts.terms.schema import Plan, Terms
from contracts.terms.values import Fault, PlanRule


def doubts_about(terms: Terms, files: Sequence[Text]) -> list[str]:
    """Each doubt with its line. `files` are the file itself and those that it builds on."""
    own, base = document_of(files[0]), whole_document(files[1:])
    found = [*_adjustments(terms, own, base), *_left_behind(own, files[1:])]
    for plan_id, written in own.get("plans", {}).items():
        plan = terms.plans[plan_id]
        doubts = [*_of_plan(terms, plan_id, plan), *_of_likeness(terms, plan_id, written)]
        if not base.get("starter"):
            doubts += _withdrawn_sizes(plan, base.get("plans", {}).get(plan_id, {}))
        found += [(("plans", plan_id, *where), cause) for where, cause in doubts]
    return str(refusal_of(files, found)).splitlines()


def _adjustments(terms: Terms, own: Document, base: Document) -> Iterator[Fault]:
    if "adjustments" not in own:
        return
    kept = {rule.kind for rule in terms.adjustments}
    if lost := [rule["kind"] for rule in base.get("adjustments", ()) if rule["kind"] not in kept]:
        message = _(
            "This list replaces the inherited one, so bills lose: %(names)s. Repeat what should stay."
        )
        yield ("adjustments",), message % {"names": listing(lost)}
    for position, rule in enumerate(terms.adjustments):
        if isinstance(rule, Fuel) and rule.cap is not None and rule.cap < rule.base_price:
            yield ("adjustments", position, "cap"), _("The cap is below the base price.")


def _left_behind(own: Document, bases: Sequence[Text]) -> Iterator[Fault]:
    changed = own.get("plans", {})
    for file in bases:
        for plan_id, plan in document_of(file).get("plans", {}).items():
            if plan.get("like") in changed and plan_id not in changed and plan["like"] != plan_id:
                message = _("The plan “%(plan)s” was made like this one, and does not follow this change.")
                yield ("plans", plan["like"]), message % {"plan": plan_id}


def _of_likeness(terms: Terms, plan_id: str, written: Document) -> Iterator[Fault]:
    if (model := written.get("like")) not in terms.plans:
        return
    if terms.plans[model].name == terms.plans[plan_id].name and model != plan_id:
        yield ("like",), _("It has the same name as the plan “%(plan)s”.") % {"plan": model}
    rules = [(key, rule) for key, rule in terms if isinstance(rule, PlanRule)]
    for name, rule in [*rules, *((str(rule.name), rule) for rule in terms.adjustments)]:
        if rule.covers(model) and not rule.covers(plan_id):
            message = _("“%(rule)s” lists the plan “%(plan)s” but not this one, so it does not apply here.")
            yield ("like",), message % {"rule": name, "plan": model}


def _of_plan(terms: Terms, plan_id: str, plan: Plan) -> Iterator[Fault]:
    parts = plan.components
    names = [rule.name.ja for rule in terms.adjustments if rule.covers(plan_id)]
    names += [
        part.name.ja
        for part in parts.values()
        if part.name and part.line_kind == Kind.ADJUSTMENT and not part.conditions
    ]
    for name in (name for name, count in Counter(names).items() if count > 1):
        yield (), _("Its bills have two adjustments named “%(name)s”.") % {"name": name}
    kinds = {part.line_kind for part in plan.prices.parts.values()} if plan.prices else set(Kind)
    for key, part in parts.items():
        if part.earlier_names == (Kind.BASIC,) and Kind.BASIC not in kinds:
            yield ("components", key), _("The plan has no basic charge, so this comes to nothing.")
        if len(part.conditions) == 2 and part.conditions[0] == part.conditions[1]:
            yield ("components", key), _("`when` and `unless` are the same, so this never applies.")


def _withdrawn_sizes(plan: Plan, inherited: Document) -> Iterator[Fault]:
    sizes = plan.prices.listed_sizes if plan.prices else ()
    for key, part in inherited.get("components", {}).items() if sizes else ():
        table = part.get("by_size", {}) if part.get("kind", key) == Kind.BASIC else {}
        if lost := [size for size in table if int(size) not in sizes]:
            message = _("This table replaces the inherited one, so these sizes lose their price: %(sizes)s.")
            yield ("components", key, "by_size"), message % {"sizes": listing(lost)}
