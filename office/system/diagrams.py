"""Each state machine as a Mermaid diagram, read from its model's transitions."""

from collections.abc import Iterator

from django.apps import apps
from django.utils import translation
from django.utils.text import capfirst
from django_fsm import FSMField


@translation.override("en")
def diagrams() -> str:
    intro = (
        "# State machines\n\n`yakkan diagrams` writes this page from the code. Each "
        "arrow names a method of the model.\n"
    )
    return "\n".join([intro, *_sections()])


def _sections() -> Iterator[str]:
    for model in apps.get_models():
        for field in model._meta.fields:
            if isinstance(field, FSMField):
                moves = sorted(
                    {
                        (str(move.source), str(move.target), move.name)
                        for move in field.get_all_transitions(model)
                    }
                )
                if moves:
                    lines = [
                        *(f'state "{label}" as {state}' for state, label in field.choices or ()),
                        f"[*] --> {field.default}",
                        *(f"{source} --> {target}: {name}" for source, target, name in moves),
                    ]
                    body = "".join(f"    {line}\n" for line in lines)
                    yield (
                        f"## {capfirst(model._meta.verbose_name)}\n\n```mermaid\nstateDiagram-v2\n{body}```\n"
                    )
