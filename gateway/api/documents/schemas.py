"""JSON schemas as the documents show them, and examples made from them."""

from collections.abc import Mapping
from typing import Any, Literal

from pydantic import BaseModel

Json = dict[str, Any]


def schema_of(model: type[BaseModel], mode: Literal["validation", "serialization"]) -> Json:
    """With no references: families have models of the same name, which cannot share one list."""
    schema = model.model_json_schema(mode=mode)
    definitions = schema.pop("$defs", {})

    def inline(node: Any) -> Any:
        if isinstance(node, list):
            return [inline(each) for each in node]
        if not isinstance(node, dict):
            return node
        if "$ref" in node:
            node = {**definitions[node["$ref"].rpartition("/")[2]], **node}
        return {
            key: inline(value)
            for key, value in node.items()
            if key not in ("$ref", "discriminator") and not (key == "title" and isinstance(value, str))
        }

    inlined: Json = inline(schema)
    return inlined


def example_of(schema: Json, definitions: Mapping[str, Json], *, full: bool = True) -> Any:
    """An object gets its required members and, if `full`, those that have an example of their own."""
    if "$ref" in schema:
        schema = {**definitions[schema["$ref"].rpartition("/")[2]], **schema}
    if "examples" in schema:
        return schema["examples"][0]
    if "const" in schema:
        return schema["const"]
    if "enum" in schema:
        return schema["enum"][0]
    if choices := schema.get("anyOf") or schema.get("oneOf"):
        return None if {"type": "null"} in choices else example_of(choices[0], definitions, full=full)
    match schema.get("type"):
        case "object":
            return {
                name: example_of(member, definitions, full=full)
                for name, member in schema.get("properties", {}).items()
                if name in schema.get("required", ()) or (full and "examples" in member)
            }
        case "array":
            items = schema.get("prefixItems") or [schema.get("items", {})] * schema.get("minItems", 1)
            return [example_of(item, definitions, full=full) for item in items]
        case "integer" | "number":
            return int(schema.get("minimum", schema.get("exclusiveMinimum", -1) + 1))
        case "boolean":
            return True
        case "string":
            return "text"
    return None
