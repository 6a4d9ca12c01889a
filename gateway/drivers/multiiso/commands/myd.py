"""Commands for Infineon my-d tags, and for the tags that carry keys to a reader (KTT)."""

import struct
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from gateway.drivers.command import Done, Effect, Malformed, Result, Retry, Risk, Spec
from gateway.drivers.multiiso.answer import Answer
from gateway.drivers.multiiso.commands.base import MultiIsoCommand, Shape
from gateway.drivers.multiiso.commands.cipher import KeyIndex
from gateway.drivers.multiiso.commands.transfer import Response
from gateway.drivers.multiiso.framing import LONGEST_REQUEST, Request
from gateway.model.errors import CardError
from gateway.model.hexbytes import Byte, HexOf

_Page = Annotated[int, Field(ge=0, le=0xFFFF)]
_Eight = Annotated[bytes, HexOf(8, 8)]
_Uid = Annotated[_Eight | None, Field(description="Of an ISO 15693 tag. Leave it out for the selected tag.")]
_State = Literal["idle", "continuous_read", "waiting", "uploaded", "failed", "other_tag"]

# The manuals give no time for these. This is how long the reader waits for a tag, and a little more.
_BUSY_MS = 300
_READ_PAGE = 0x10
_STATES: dict[int, _State] = {0x00: "uploaded", 0x01: "failed", 0x02: "other_tag", 0xFF: "waiting"}


def _addressed(uid: bytes | None, mac: bool = False) -> bytes:
    return bytes((mac << 7 | (0x40 if uid else 0x20),)) + (uid or b"")


class AuthenticateSector(MultiIsoCommand[Done]):
    """Start secured traffic with a my-d tag, under a my-d key of the reader's table."""

    key_page: Byte
    index: KeyIndex
    counter_page: _Page
    diversification: _Eight
    uid: _Uid = None

    # Each try counts the tag's authentication counter down.
    spec = Spec(
        name="myd_authenticate",
        code="as",
        busy_ms=_BUSY_MS,
        retry=Retry.NEVER,
        risk=Risk.WRITE,
        effect=Effect.CARD,
    )

    def encode(self) -> Request:
        pages = struct.pack("<BBH", self.key_page, self.index, self.counter_page)
        return Request(b"as", _addressed(self.uid) + pages + self.diversification)

    def decode(self, answer: Answer) -> Done:
        answer.expect(b"L")
        return Done()


class IssueKey(MultiIsoCommand[Done]):
    """Write a diversified key to a my-d tag: in issuer mode with `sector` and `access`, else in user mode."""

    index: KeyIndex
    page: _Page
    diversification: _Eight
    sector: Byte | None = None
    access: Byte | None = None
    uid: _Uid = None

    spec = Spec(
        name="myd_issue_key",
        code="ik",
        busy_ms=_BUSY_MS,
        retry=Retry.NEVER,
        risk=Risk.IRREVERSIBLE,
        effect=Effect.CARD,
    )

    @model_validator(mode="after")
    def _one_mode(self) -> Self:
        if (self.sector is None) != (self.access is None):
            raise ValueError("give both `sector` and `access`, or neither")
        return self

    def encode(self) -> Request:
        issuer = bytes(each for each in (self.sector, self.access) if each is not None)
        key = struct.pack("<BH", self.index, self.page) + self.diversification
        return Request(b"ik", _addressed(self.uid, mac=not issuer) + key + issuer)

    def decode(self, answer: Answer) -> Done:
        answer.expect(b"IK")
        return Done()


class MydFrame(MultiIsoCommand[Response]):
    """Send a my-d command. Any but a page read can change access conditions, and needs `confirm`."""

    data: Annotated[bytes, HexOf(1, LONGEST_REQUEST - 11)]
    mac: bool = Field(default=False, description="Have the reader add the MAC of a secured command.")
    uid: _Uid = None

    spec = Spec(
        name="myd_command",
        code="z",
        busy_ms=_BUSY_MS,
        retry=Retry.NEVER,
        risk=Risk.WRITE,
        effect=Effect.CARD,
        secret=True,
    )

    def risk(self) -> Risk:
        return self.spec.risk if self.data[0] == _READ_PAGE else Risk.IRREVERSIBLE

    def encode(self) -> Request:
        return Request(b"z", bytes((len(self.data),)) + _addressed(self.uid, self.mac) + self.data)

    def decode(self, answer: Answer) -> Response:
        reply = answer.data()
        if reply[0]:
            raise CardError(f"the tag answers with status {reply[0]:02X}h")
        return Response(data=reply[1:])


class Status(Result):
    state: _State


class GetStatus(MultiIsoCommand[Status]):
    """Ask whether continuous read is running, or how an upload of keys stands. Asking ends a finished one."""

    spec = Spec(name="get_status", code="!", busy_ms=1, retry=Retry.RECOVERABLE, risk=Risk.ADMIN)

    def encode(self) -> Request:
        return Request(b"!")

    def decode(self, answer: Answer) -> Status:
        if answer.lines[-1] in (b"F", b"!"):
            return Status(state="idle" if answer.lines[-1] == b"F" else "continuous_read")
        (code,) = answer.data(1)
        if code not in _STATES:
            raise Malformed("not a state")
        return Status(state=_STATES[code])


class UploadKeys(MultiIsoCommand[Status]):
    """Wait for a key transfer tag, and load its keys into the reader's table.

    The reader reports no taps meanwhile. With no tag in time, the gateway ends the wait and answers `no_tag`.
    """

    key_page: Byte
    index: KeyIndex
    counter_page: _Page
    diversification: _Eight
    wait_ms: int = Field(default=3000, ge=0, le=30_000)

    spec = Spec(
        name="upload_keys",
        code="ut",
        busy_ms=10,
        retry=Retry.NEVER,
        risk=Risk.IRREVERSIBLE,
        effect=Effect.READER,
    )
    shape = Shape.NOTHING

    def encode(self) -> Request:
        pages = struct.pack("<BBH", self.key_page, self.index, self.counter_page)
        return Request(b"ut", pages + self.diversification)

    def decode(self, answer: Answer) -> Status:
        if answer.lines:
            answer.check()
        return Status(state="waiting")


class Aborted(Result):
    was_waiting: bool


class AbortUpload(MultiIsoCommand[Aborted]):
    """End the wait for a key transfer tag."""

    spec = Spec(name="abort_upload", code="*", busy_ms=1, retry=Retry.SAFE, risk=Risk.ADMIN)

    def encode(self) -> Request:
        return Request(b"*")

    def decode(self, answer: Answer) -> Aborted:
        if answer.lines[-1] != b"F" and answer.data(1) != b"\x00":
            raise Malformed("not an acknowledgement")
        return Aborted(was_waiting=answer.lines[-1] != b"F")
