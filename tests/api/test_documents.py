import json

import jsonschema

from gateway.drivers.registry import COMMANDS
from gateway.model.events import EventType
from tests.support.served import Served, check_event, document
from tests.support.virtual_time import virtual_time


def operations():
    return [operation for path in document("openapi")["paths"].values() for operation in path.values()]


@virtual_time
async def test_the_files_are_what_the_gateway_serves(tmp_path):
    async with Served(tmp_path) as served:
        for name in ("openapi", "asyncapi"):
            fresh = (await served.http.get(f"/{name}.json")).json() == document(name)
            assert fresh, f"openapi/{name}.json is stale. Run: python -m gateway.api.documents openapi"


def test_every_command_has_its_own_path_and_operation_id():
    assert {f"/v1/readers/{{reader}}/commands/{name}" for name in COMMANDS} <= set(
        document("openapi")["paths"]
    )
    assert len({operation["operationId"] for operation in operations()}) == len(operations())


def test_no_command_has_a_parameter_that_confirm_would_hide():
    assert not [name for name, command in COMMANDS.items() if "confirm" in command.model_fields]


def test_every_reference_resolves():
    for name in ("openapi", "asyncapi"):
        references = []
        json.loads(
            json.dumps(document(name)),
            object_hook=lambda node, found=references: found.append(node.get("$ref")),
        )
        for reference in set(filter(None, references)):
            node = document(name)
            for step in reference.split("/")[1:]:
                assert step in node, reference
                node = node[step]


def test_every_example_fits_its_schema():
    messages = [
        each for op in operations() for each in (op["responses"]["200"], op.get("requestBody")) if each
    ]
    examples = [each for message in messages for each in message["content"].values() if "example" in each]
    assert len(examples) > len(COMMANDS)
    for content in examples:
        schema = {**content["schema"], "components": document("openapi")["components"]}
        jsonschema.Draft202012Validator(schema).validate(content["example"])


def test_every_event_type_has_a_schema_and_an_example_that_fits():
    messages = document("asyncapi")["components"]["messages"]
    assert set(messages) == {*EventType, "stream.gap"}
    for message in messages.values():
        check_event(message["examples"][0]["payload"])
