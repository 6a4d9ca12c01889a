"""The manuals' own commands. One route serves them all; the OpenAPI document gives each its own path."""

import difflib
import json
from typing import Annotated, Any

from fastapi import APIRouter, Body, Path, Response
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from gateway.api.once import Once
from gateway.api.operation import AT_A_CARD, TheBus, TheCaller, TheReader, guarded
from gateway.api.problems import invalid, printable
from gateway.drivers.command import AnyCommand
from gateway.drivers.registry import COMMANDS
from gateway.model.access import Caller, Scope
from gateway.model.errors import InvalidRequest, NotFound
from gateway.site import bus_requests, raw_commands
from gateway.site.raw_commands import STEP_LIMIT, TransactionReport

router = APIRouter(prefix="/v1", tags=["Commands"])

Parameters = Annotated[
    dict[str, Any] | None, Body(description="The command's parameters, and `confirm` where it needs that.")
]


class Step(BaseModel):
    model_config = ConfigDict(extra="forbid")

    command: str = Field(examples=[next(iter(COMMANDS))])
    parameters: dict[str, Any] = Field({}, description="The body of that command's own route.")
    confirm: bool = Field(False, strict=True)


class Transaction(BaseModel):
    model_config = ConfigDict(extra="forbid")

    steps: list[Step] = Field(min_length=1, max_length=STEP_LIMIT)
    confirm: bool = Field(False, strict=True, description="For every step that needs it.")


class Broadcast(BaseModel):
    sent: bool = Field(description="All readers answer at once, so none can be heard to confirm.")


@router.post("/readers/{reader}/commands/{name}", **guarded(None, *AT_A_CARD))
async def run_command(
    reader: TheReader, caller: TheCaller, name: str, once: Once, body: Parameters = None
) -> Response:
    command, confirm = _parse(caller, name, body or {})
    return await once(lambda: raw_commands.run_command(reader, caller, command, confirm))


@router.post(
    "/readers/{reader}/transactions",
    summary="Run several commands with no poll between them",
    response_model=TransactionReport,
    **guarded(None, *AT_A_CARD),
)
async def run_transaction(reader: TheReader, caller: TheCaller, body: Transaction, once: Once) -> Response:
    """All steps are checked before the first is sent, and each needs its command's scope.

    A step that fails ends the transaction, and undoes nothing. The status is still 200: look at `ok`.
    """
    steps = []
    for index, step in enumerate(body.steps):
        try:
            command, confirm = _parse(caller, step.command, step.parameters, ("steps", index, "parameters"))
        except NotFound as error:
            raise InvalidRequest(f"steps.{index}.command: {error}") from None
        steps.append((command, confirm or step.confirm or body.confirm))
    return await once(lambda: raw_commands.run_transaction(reader, caller, steps))


@router.post(
    "/buses/{bus}/broadcast/{command}",
    summary="Send a command to all readers of a bus",
    response_model=Broadcast,
    **guarded(Scope.ADMIN, *AT_A_CARD),
)
async def broadcast_command(
    bus: TheBus,
    caller: TheCaller,
    command: Annotated[str, Path(description="The name of a command that cannot change a card.")],
    once: Once,
    body: Parameters = None,
) -> Response:
    parsed, confirm = _parse(caller, command, body or {})

    async def send() -> Broadcast:
        await bus_requests.broadcast(bus, caller, parsed, confirm)
        return Broadcast(sent=True)

    return await once(send)


def _parse(
    caller: Caller, name: str, body: dict[str, Any], within: tuple[str | int, ...] = ()
) -> tuple[AnyCommand, bool]:
    if name not in COMMANDS:
        nearest = difflib.get_close_matches(name[:80], COMMANDS, n=1, cutoff=0.5)
        advice = f"Did you mean '{nearest[0]}'?" if nearest else "See /docs"
        raise NotFound(f"there is no command '{printable(name)}'. {advice}")
    parameters = dict(body)
    confirm = parameters.pop("confirm", False)
    if not isinstance(confirm, bool):
        raise invalid([{"type": "bool_type", "loc": ("confirm",), "msg": "must be true or false"}], within)
    try:
        # Strictly, or `"block": true` would write block 1.
        return COMMANDS[name].model_validate_json(json.dumps(parameters), strict=True), confirm
    except ValidationError as error:
        caller.require(COMMANDS[name].spec.risk.scope)
        raise invalid(error.errors(), within) from None
