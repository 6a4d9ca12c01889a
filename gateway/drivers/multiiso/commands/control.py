"""Commands for the reader as a whole: restarts, the serial line and the antenna."""

from typing import Literal

from pydantic import Field

from gateway.drivers.command import Done, Effect, Malformed, Result, Retry, Risk, Spec
from gateway.drivers.multiiso.answer import Answer
from gateway.drivers.multiiso.commands.base import MultiIsoCommand, Shape
from gateway.drivers.multiiso.framing import BAUDS, Request
from gateway.model.hexbytes import Byte, Hex


class Reset(MultiIsoCommand[Done]):
    """Restart the reader. It does not confirm this, so the gateway waits until it answers again."""

    # The manual gives 13.2 ms for this and 79 ms for a power-on, which is what it says that this is.
    spec = Spec(
        name="reset", code="x", busy_ms=79, retry=Retry.RECOVERABLE, risk=Risk.ADMIN, effect=Effect.STATE
    )
    shape = Shape.NOTHING

    def encode(self) -> Request:
        return Request(b"x")

    def decode(self, answer: Answer) -> Done:
        return Done()


class LineSettings(Result):
    protocol: Literal["ascii", "binary"]
    baud: int


class RereadRegisters(MultiIsoCommand[LineSettings]):
    """Load the settings from the EEPROM without a restart. Not in firmware 1.0."""

    spec = Spec(
        name="reread_registers",
        code="ox",
        busy_ms=14,
        retry=Retry.RECOVERABLE,
        risk=Risk.ADMIN,
        effect=Effect.STATE,
    )

    def encode(self) -> Request:
        return Request(b"ox")

    def decode(self, answer: Answer) -> LineSettings:
        binary, baud = answer.lettered(b"X")
        return LineSettings(protocol="binary" if binary else "ascii", baud=BAUDS[baud])


class UseCts(MultiIsoCommand[Done]):
    """Make the reader answer only while CTS is low. Only `false` is let through. Not in firmware 1.0."""

    on: bool

    spec = Spec(name="use_cts", code="o&", busy_ms=1, retry=Retry.SAFE, risk=Risk.ADMIN, effect=Effect.STATE)

    def encode(self) -> Request:
        return Request(b"o&", bytes((self.on,)))

    def decode(self, answer: Answer) -> Done:
        if answer.data(1)[0] != self.on:
            raise Malformed("not the state that was set")
        return Done()


class UseFastestLine(MultiIsoCommand[Done]):
    """Switch the reader to 968,571 baud until it restarts. The gateway refuses it: it could not follow."""

    spec = Spec(
        name="use_fastest_line", code="o#", busy_ms=1, retry=Retry.NEVER, risk=Risk.ADMIN, effect=Effect.STATE
    )

    def encode(self) -> Request:
        return Request(b"o#")

    def decode(self, answer: Answer) -> Done:
        if answer.data(2) != b"\xc0\x03":
            raise Malformed("not the acknowledgement")
        return Done()


class Conductance(Result):
    index: int
    value: Byte


class ChooseConductance(MultiIsoCommand[Conductance]):
    """Use another of the four modulation conductance registers. Not in firmware 1.0."""

    index: int = Field(ge=0, le=3)

    spec = Spec(
        name="choose_conductance",
        code="om",
        busy_ms=1,
        retry=Retry.SAFE,
        risk=Risk.ADMIN,
        effect=Effect.STATE,
    )

    def encode(self) -> Request:
        return Request(b"om", bytes((self.index,)))

    def decode(self, answer: Answer) -> Conductance:
        index, value = answer.data(2)
        if index != self.index:
            raise Malformed("another register")
        return Conductance(index=index, value=value)


class SetAntenna(MultiIsoCommand[Done]):
    """Switch the field on or off. The next poll switches it on again."""

    on: bool

    spec = Spec(
        name="set_antenna", code="pon poff", busy_ms=1, retry=Retry.SAFE, risk=Risk.ADMIN, effect=Effect.FIELD
    )
    resets = 1

    def encode(self) -> Request:
        return Request(b"pon" if self.on else b"poff")

    def decode(self, answer: Answer) -> Done:
        answer.expect(b"P")
        return Done()


class LastAnswer(Result):
    payload: Hex = Field(description="A binary frame's data, or the characters of an ASCII line.")


class Resend(MultiIsoCommand[LastAnswer]):
    """Have the reader repeat its last answer, which outside a transaction is that to a poll."""

    spec = Spec(name="resend", code="ra", busy_ms=1, retry=Retry.RECOVERABLE, risk=Risk.ADMIN, secret=True)

    def encode(self) -> Request:
        return Request(b"ra")

    def decode(self, answer: Answer) -> LastAnswer:
        return LastAnswer(payload=answer.lines[-1])
