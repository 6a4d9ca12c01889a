"""A command's OpenAPI operation, from its declaration."""

import json
from contextlib import suppress
from typing import Any

from pydantic import ValidationError

from gateway.api.documents.schemas import Json, example_of, schema_of
from gateway.drivers.command import AnyCommand, Command, Effect, Risk
from gateway.model.access import Scope


def describe_command(name: str, command: type[AnyCommand], shared: Json) -> Json:
    """`shared` holds the parameters and refusals that all commands have."""
    spec = command.spec
    body, result = schema_of(command, "validation"), schema_of(command.result_type(), "serialization")
    summary, _, rest = body.pop("description", name).partition("\n\n")
    notes = [rest, f"In the manual: `{spec.code}`."]
    confirm = "Not needed for this command."
    if spec.risk is Risk.IRREVERSIBLE:
        confirm = "Must be true."
        notes.append('It cannot be undone, so it needs `"confirm": true`.')
    elif command.risk is not Command.risk:
        confirm = "Must be true for what cannot be undone."
        notes.append("With some parameters it needs another scope, or `confirm`.")
    body["properties"]["confirm"] = {"type": "boolean", "default": False, "description": confirm}
    scopes = [spec.risk.scope, *([Scope.SIGNAL] if spec.effect is Effect.OUTPUT else [])]
    return {
        "tags": [name.partition(".")[0]],
        "summary": " ".join(summary.split()),
        "description": "\n\n".join(filter(None, notes)),
        "operationId": name.replace(".", "_"),
        "security": [{"token": [scope.value for scope in scopes]}],
        "parameters": shared["parameters"],
        "requestBody": {
            "required": "required" in body,
            "content": {"application/json": {"schema": body, **_valid_example(command, body)}},
        },
        "responses": {
            "200": {
                "description": "The decoded reply.",
                "content": {"application/json": {"schema": result, "example": example_of(result, {})}},
            },
            **shared["responses"],
        },
    }


def _valid_example(command: type[AnyCommand], body: Json) -> dict[str, Any]:
    """A schema does not show the rules between parameters, so an example made from it may break one."""
    plain = example_of(body, {}, full=False)
    optional = {
        name: example_of(member.get("anyOf", [member])[0], {})
        for name, member in body["properties"].items()
        if name not in plain and name != "confirm"
    }
    for example in (example_of(body, {}), plain, *({**plain, name: each} for name, each in optional.items())):
        with suppress(ValidationError):
            command.model_validate_json(json.dumps(example), strict=True)
            return {"example": example}
    return {}
