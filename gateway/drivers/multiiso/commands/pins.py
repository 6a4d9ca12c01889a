"""Commands for the LEDs and the user port."""

from pydantic import Field

from gateway.drivers.command import Done, Effect, Malformed, Result, Retry, Risk, Spec
from gateway.drivers.driver import Led
from gateway.drivers.multiiso.answer import Answer
from gateway.drivers.multiiso.commands.base import MultiIsoCommand
from gateway.drivers.multiiso.framing import Request
from gateway.model.errors import CardError

_LED_LETTERS = {Led.GREEN: b"dg", Led.RED: b"dr", Led.OFF: b"dn"}


class SetLed(MultiIsoCommand[Done]):
    """Light one LED, or none."""

    led: Led

    spec = Spec(
        name="set_led", code="dg dr dn", busy_ms=1, retry=Retry.SAFE, risk=Risk.ADMIN, effect=Effect.OUTPUT
    )
    universal = True

    def encode(self) -> Request:
        return Request(_LED_LETTERS[self.led])

    def decode(self, answer: Answer) -> Done:
        answer.expect(_LED_LETTERS[self.led].upper())
        return Done()


class Level(Result):
    high: bool


class ReadPort(MultiIsoCommand[Level]):
    """Make the user port an input and read it."""

    spec = Spec(
        name="read_port", code="pr", busy_ms=1, retry=Retry.SAFE, risk=Risk.ADMIN, effect=Effect.OUTPUT
    )
    universal = True

    def encode(self) -> Request:
        return Request(b"pr")

    def decode(self, answer: Answer) -> Level:
        (level,) = answer.data(1)
        if level > 1:
            raise Malformed("not a level")
        return Level(high=bool(level))


class WritePort(MultiIsoCommand[Done]):
    """Make the user port an output and set it."""

    high: bool

    spec = Spec(
        name="write_port", code="pw", busy_ms=1, retry=Retry.SAFE, risk=Risk.ADMIN, effect=Effect.OUTPUT
    )
    universal = dispensable = True

    def encode(self) -> Request:
        return Request(b"pw", bytes((self.high,)))

    def decode(self, answer: Answer) -> Done:
        if answer.data(1)[0] != self.high:
            raise Malformed("not the level that was set")
        return Done()


class PortFrame(Result):
    value: int = Field(description="The seven bits that came back.")


class SendPortFrame(MultiIsoCommand[PortFrame]):
    """Send seven bits out of the user port as a serial frame, and read the frame that answers it."""

    value: int = Field(ge=0, le=0x7F)

    spec = Spec(
        name="send_port_frame",
        code="pw80",
        busy_ms=30,
        retry=Retry.NEVER,
        risk=Risk.ADMIN,
        effect=Effect.OUTPUT,
    )

    def encode(self) -> Request:
        return Request(b"pw", bytes((0x80 | self.value,)))

    def decode(self, answer: Answer) -> PortFrame:
        line = answer.lines[-1]
        if line in (b"C", b"F") and answer.failed is not False:
            raise CardError("no valid frame came back on the user port", reader_error=line.decode())
        return PortFrame(value=answer.byte() & 0x7F)
