"""`e`: traffic with a secure access module (SAM) in the reader's socket, in both versions of the command."""

from typing import Annotated, Literal

from pydantic import Field

from gateway.drivers.command import Effect, Malformed, Result, Retry, Risk, Spec
from gateway.drivers.multiiso.answer import Answer
from gateway.drivers.multiiso.commands.base import MultiIsoCommand
from gateway.drivers.multiiso.framing import LONGEST_REQUEST, Request
from gateway.model.errors import CardError
from gateway.model.hexbytes import Byte, Hex, HexOf

_WAIT_MS = 1000  # ISO 7816's default waiting time of 9600 bit times, at the reader's SAM clock
_V1_ACTIONS = {
    "transaction": 0x00,
    "activate": 0x01,
    "deactivate": 0x02,
    "cold_reset": 0x04,
    "warm_reset": 0x20,
}
_V2_ACTIONS = {
    "transaction": 0x0,
    "activate": 0x1,
    "deactivate": 0x2,
    "warm_reset": 0x3,
    "cold_reset": 0x6,
    "t1_apdu": 0xF,
}
_V2_PROTOCOLS = {"t0": 0x00, "t1": 0x10, "raw": 0x20, "t0_receive": 0x30}
_V2_ERRORS = {1: "the SAM is missing, not activated, or failed", 2: "the reader finds a parameter wrong"}


class SamResponse(Result):
    data: Hex = Field(description="The SAM's response, or its ATR after an activation or a reset.")


class _SamCommand(MultiIsoCommand[SamResponse]):
    data: Annotated[bytes, HexOf(0, LONGEST_REQUEST - 7)] = b""
    transmission_factor: Byte = Field(default=0x11, description="Fi and Di, as in TA1 of the ATR.")
    wait_ms: int = Field(default=_WAIT_MS, ge=1, le=5000, description="How long the SAM may take.")

    def busy_ms(self) -> float:
        return self.wait_ms


class SamVersion1(_SamCommand):
    """Talk to the SAM with version 1 of the command, which every firmware has."""

    action: Literal["transaction", "activate", "deactivate", "cold_reset", "warm_reset"]
    timeout: Byte = Field(default=0x10, description="Between two characters, in steps of 9.6 ms.")
    t1_length_parsing: bool = False
    t0_procedure_bytes: bool = Field(default=False, description="Have the reader pass over 60h bytes.")

    spec = Spec(
        name="sam_v1",
        code="e (version 1)",
        busy_ms=_WAIT_MS,
        retry=Retry.NEVER,
        risk=Risk.ADMIN,
        effect=Effect.READER,
        secret=True,
    )

    def busy_ms(self) -> float:
        return self.wait_ms + (self.timeout * 9.6 or 3600)  # the response ends with this much silence

    def encode(self) -> Request:
        option = _V1_ACTIONS[self.action] | self.t1_length_parsing << 4 | self.t0_procedure_bytes << 6
        return Request(
            b"e", bytes((len(self.data), option, self.timeout, self.transmission_factor)) + self.data
        )

    def decode(self, answer: Answer) -> SamResponse:
        if answer.lines[-1] == b"N":
            raise CardError("the reader finds no SAM", reader_error="N")
        if self.action == "deactivate":
            answer.expect(b"P")
            return SamResponse(data=b"")
        return SamResponse(data=answer.data())


class SamVersion2(_SamCommand):
    """Talk to the SAM with version 2 of the command. `t1_apdu` has the reader wrap an APDU for T=1."""

    action: Literal["transaction", "activate", "deactivate", "cold_reset", "warm_reset", "t1_apdu"]
    protocol: Literal["t0", "t1", "raw", "t0_receive"] = Field(default="t0", description="Of a transaction.")
    timeout: Byte | None = Field(default=None, description="WWI, or BWI and CWI. Left out, the ATR's.")
    return_length: Byte = 0

    spec = Spec(
        name="sam_v2",
        code="e (version 2)",
        busy_ms=_WAIT_MS,
        retry=Retry.NEVER,
        risk=Risk.ADMIN,
        effect=Effect.READER,
        secret=True,
    )

    def encode(self) -> Request:
        option = (
            0x80 | (self.timeout is not None) << 6 | _V2_PROTOCOLS[self.protocol] | _V2_ACTIONS[self.action]
        )
        high, low = divmod(len(self.data), 0x100)
        head = (low, option, high, self.timeout or 0, self.transmission_factor, self.return_length)
        return Request(b"e", bytes(head) + self.data)

    def decode(self, answer: Answer) -> SamResponse:
        reply = answer.status_and_data()
        if reply[0] in _V2_ERRORS:
            raise CardError(_V2_ERRORS[reply[0]])
        length, data = reply[1:3], reply[3:]
        if reply[0] or length not in (b"", len(data).to_bytes(2, "little"), len(data).to_bytes(2, "big")):
            raise Malformed("the length does not fit the response")
        return SamResponse(data=data)
