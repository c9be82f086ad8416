"""The kinds of component of which a plan is made, one to a module. docs/components.md says how to add one."""

from importlib import import_module
from pkgutil import iter_modules
from typing import Annotated, Any, Union

from django.utils.translation import gettext as _
from pydantic import BeforeValidator, PlainSerializer, PlainValidator, SerializationInfo

from contracts.terms.components.base import KINDS, Component
from contracts.terms.values import InOrder, from_pairs, refuse

for _module in iter_modules(__path__):
    import_module(f"{__name__}.{_module.name}")


def _parsed(value: Any) -> Component:
    if isinstance(value, Component):
        return value
    if not isinstance(value, dict):
        raise ValueError(_("A component is a table, such as { price = 29.80 }."))
    if str(value.get("kind")) not in KINDS:
        message = _("“%(kind)s” is no kind of component. Give `kind`, one of: %(kinds)s.")
        refuse([(("kind",), message % {"kind": value.get("kind"), "kinds": ", ".join(sorted(KINDS))})])
    return KINDS[value["kind"]].model_validate(value)


def _dumped(component: Component, how: SerializationInfo) -> dict[str, Any]:
    return {"kind": component.kind} | component.model_dump(
        mode=how.mode, exclude_defaults=how.exclude_defaults
    )


def _with_kinds(table: Any) -> Any:
    """A component that is named for its kind need not give it."""
    if not isinstance(table := from_pairs(table), dict):
        return table
    return {key: {"kind": key} | value if isinstance(value, dict) else value for key, value in table.items()}


_Any = Annotated[
    Component,
    PlainValidator(_parsed, json_schema_input_type=Union[tuple(KINDS.values())]),  # noqa: UP007
    PlainSerializer(_dumped),
]
Components = Annotated[InOrder[_Any], BeforeValidator(_with_kinds)]
