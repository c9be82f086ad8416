"""The JSON Schema of a terms file, from which editors complete and check its keys."""

from typing import Any

from contracts.terms.schema import Terms

_TEXTS = {"anyOf": [{"type": "string"}, {"type": "array", "items": {"type": "string"}}]}


def terms_schema() -> dict[str, Any]:
    """It asks for no key, because a file that builds on another gives only what differs."""
    schema = Terms.model_json_schema(union_format="any_of")
    _relax(schema)
    schema["properties"] |= {"builds_on": {"type": "string"}, "without": _TEXTS}
    schema["$defs"]["Plan"]["properties"] |= {"like": {"type": "string"}, "without": _TEXTS}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema, "title": "Yakkan terms file"}


def _relax(node: Any) -> None:
    for value in node if isinstance(node, list) else node.values() if isinstance(node, dict) else ():
        _relax(value)
    if isinstance(node, dict):
        for key in ("required", "discriminator"):
            node.pop(key, None)
        if isinstance(node.get("title"), str):
            del node["title"]
        if "oneOf" in node:
            node["anyOf"] = node.pop("oneOf")
        if node.get("default", 0) is None:  # TOML has no null
            del node["default"]
