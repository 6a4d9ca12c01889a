"""Commands that tell who a reader is."""

import re

from pydantic import Field

from gateway.drivers.command import Malformed, Result, Retry, Risk, Spec
from gateway.drivers.multiiso.answer import Answer
from gateway.drivers.multiiso.commands.base import MultiIsoCommand, Shape
from gateway.drivers.multiiso.framing import Request

VERSION_TEXT = re.compile(rb"([\x00-\x07]?)([A-Za-z][ -~]*\d\.\d[ -~]*?)[\s\x00]*")


class Firmware(Result):
    firmware: str = Field(examples=["MultiISO 1.2.5"])
    frame_version: int | None = Field(description="1 or 2 in binary mode.")


class Version(MultiIsoCommand[Firmware]):
    """Read the firmware's name and version."""

    spec = Spec(name="version", code="v", busy_ms=1, retry=Retry.SAFE, risk=Risk.READ, reply_bytes=20)
    shape = Shape.TEXT

    def encode(self) -> Request:
        return Request(b"v")

    def decode(self, answer: Answer) -> Firmware:
        text = VERSION_TEXT.fullmatch(answer.lines[0])
        if not text:
            raise Malformed("not a version")
        return Firmware(firmware=text[2].decode(), frame_version=None if answer.ascii else 1 + len(text[1]))


class Station(Result):
    address: int = Field(description="The station ID.")


class GetId(MultiIsoCommand[Station]):
    """Read the station ID. In binary mode the reader answers in its own time slot."""

    spec = Spec(name="get_id", code="g", busy_ms=1, retry=Retry.SAFE, risk=Risk.READ)
    shape = Shape.SLOTTED

    def encode(self) -> Request:
        return Request(b"g")

    def decode(self, answer: Answer) -> Station:
        return Station(address=answer.byte())
