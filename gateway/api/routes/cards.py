"""Cards, in the same way on every reader."""

from typing import Annotated

from fastapi import APIRouter, Path, Response

from gateway.api.once import Once
from gateway.api.operation import AT_A_CARD, TheCaller, TheReader, guarded
from gateway.cards.answers import ApduAnswer, Credential, ReadAnswer, ValueAnswer, WriteAnswer
from gateway.cards.requests import ApduRequest, EnrolRequest, ReadRequest, ValueRequest, WriteRequest
from gateway.model.access import Scope
from gateway.site import card_requests

router = APIRouter(prefix="/v1/readers/{reader}/tags/{uid}", tags=["Cards"])

Uid = Annotated[str, Path(description="Hex. No other card is acted on.", examples=["04A1B2C3D4E580"])]
Name = Annotated[
    str, Path(max_length=64, description="A credential of the gateway's config.", examples=["staff"])
]

_READS, _WRITES = guarded(Scope.READ, *AT_A_CARD), guarded(Scope.WRITE, *AT_A_CARD)


@router.post("/read", summary="Read blocks", **_READS)
async def read_blocks(reader: TheReader, caller: TheCaller, uid: Uid, body: ReadRequest) -> ReadAnswer:
    return await card_requests.read(reader, caller, uid, body)


@router.post("/write", summary="Write blocks", response_model=WriteAnswer, **_WRITES)
async def write_blocks(
    reader: TheReader, caller: TheCaller, uid: Uid, body: WriteRequest, once: Once
) -> Response:
    """The problem of a write that stops halfway lists the blocks that were `written`."""
    return await once(lambda: card_requests.write(reader, caller, uid, body))


@router.post("/value", summary="Read or change a value block", response_model=ValueAnswer, **_WRITES)
async def use_value(
    reader: TheReader, caller: TheCaller, uid: Uid, body: ValueRequest, once: Once
) -> Response:
    return await once(lambda: card_requests.value(reader, caller, uid, body))


@router.post("/apdu", summary="Exchange APDUs", response_model=ApduAnswer, **_WRITES)
async def send_apdus(
    reader: TheReader, caller: TheCaller, uid: Uid, body: ApduRequest, once: Once
) -> Response:
    return await once(lambda: card_requests.apdu(reader, caller, uid, body))


@router.post("/credentials/{name}", summary="Read a credential", **_READS)
async def read_credential(reader: TheReader, caller: TheCaller, uid: Uid, name: Name) -> Credential:
    return await card_requests.read_credential(reader, caller, uid, name)


@router.put(
    "/credentials/{name}",
    summary="Enrol a blank card",
    response_model=Credential,
    **guarded(Scope.ADMIN, *AT_A_CARD),
)
async def enrol_card(
    reader: TheReader, caller: TheCaller, uid: Uid, name: Name, body: EnrolRequest, once: Once
) -> Response:
    return await once(lambda: card_requests.enrol(reader, caller, uid, name, body))
