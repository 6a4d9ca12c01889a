"""Commands to one Multi-ISO reader, in its framing and frame version."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import cycle
from typing import Any, cast

from gateway.bus.bus import Bus
from gateway.bus.exchange import Exchange, Framing, Match
from gateway.config.settings import BusSettings
from gateway.drivers.channel import Channel
from gateway.drivers.command import Command
from gateway.drivers.multiiso.answer import Answer
from gateway.drivers.multiiso.commands.base import FACTORY_RESET_MS, MultiIsoCommand, Shape
from gateway.drivers.multiiso.commands.identity import VERSION_TEXT, Version
from gateway.drivers.multiiso.commands.registers import ReadEeprom, Register, SetRegister
from gateway.drivers.multiiso.framing import Request, ascii_lines, binary_lines
from gateway.drivers.multiiso.serial_format import SerialFormat
from gateway.model.errors import CardError, NoReply, Timeout, Unsupported
from gateway.model.hexbytes import to_hex

ASCII, BINARY = "multiiso-ascii", "multiiso-binary"
SLOT_BITS = 60

# A marker sets the single-shot timeout, which only continuous read uses, and the reader echoes the value.
# From 80h up it is no error letter, count or flag. In ASCII it has no hex letters, which are commands to a
# reader that lost the start of the request.
_BINARY_MARKS = cycle(range(0x80, 0x100))
_ASCII_MARKS = cycle((*range(0x80, 0x8A), *range(0x90, 0x9A)))
# Continuous read looks at its serial port between searches.
_STOP_MS = 54 + 3 * FACTORY_RESET_MS


def framing_of(settings: BusSettings) -> Framing:
    lines = ascii_lines if settings.protocol == ASCII else binary_lines
    return Framing(anonymous=True, holds_reply=lambda heard: any(lines(heard, True)))


@dataclass(frozen=True, slots=True)
class _Plumbing:
    """How the trace names an exchange that is no command of its own."""

    name: str
    secret = False

    def explain_request(self) -> str:
        return self.name

    def explain_reply(self, answer: object) -> str:
        return "done"


class MultiIsoChannel(Channel[Answer]):
    """`serial_format` and `reset_ms` follow the reader's RAM: whoever changes that updates them."""

    def __init__(self, bus: Bus, address: int) -> None:
        super().__init__(bus, address)
        self.ascii = bus.settings.protocol == ASCII
        self.checksummed = not self.ascii
        self.serial_format = SerialFormat()
        self.reset_ms = FACTORY_RESET_MS
        self.flagged = False  # frame version 2
        self._lines = ascii_lines if self.ascii else binary_lines
        self._echoes_marks = True

    def frame(self, request: Request) -> bytes:
        return request.as_ascii() if self.ascii else request.as_binary(self.address)

    def exchange_for(self, command: Command[Answer, Any], busy_ms: float | None = None) -> Exchange[Answer]:
        command = cast(MultiIsoCommand[Any], command)
        busy_s = ((busy_ms or command.busy_ms()) + command.resets * self.reset_ms) / 1000
        if command.shape is Shape.SLOTTED:
            busy_s += self.address * SLOT_BITS / self.bus.settings.baud
        reply_bytes = command.spec.reply_bytes * (1 + self.ascii)
        match = partial(self._match, command.shape)
        return Exchange(self.address, self.frame(command.encode()), match, busy_s, reply_bytes, command)

    def _match(self, shape: Shape, heard: bytes, final: bool) -> Match[Answer] | None:
        flagged = self.flagged and shape in (Shape.LINE, Shape.LIST)
        lines: list[bytes] = []
        start = 0
        for line in self._lines(heard, final):
            if not lines:
                start = line.start
            lines.append(line.payload[flagged:])
            if shape is not Shape.LIST or len(lines[-1]) <= 2:
                failed = bool(line.payload[0] & 1) if flagged else None
                return Match(Answer(lines, self.ascii, failed, self.serial_format), start, line.end)
        return None

    def marker(self) -> Exchange[Any]:
        if not self._echoes_marks:
            return self._awaiting(Version().encode(), VERSION_TEXT.fullmatch, "marker", 1)
        mark = self._next_mark()
        echoes = {b"%02X" % mark.value} if self.ascii else {bytes((mark.value,)), bytes((0, mark.value))}
        return self._awaiting(mark.encode(), echoes.__contains__, f"marker {mark.value:02X}", 1)

    def _next_mark(self) -> SetRegister:
        return SetRegister(
            name=Register.SINGLE_SHOT_TIMEOUT, value=next(_ASCII_MARKS if self.ascii else _BINARY_MARKS)
        )

    def _awaiting(
        self, request: Request, fits: Callable[[bytes], object], name: str, busy_ms: float
    ) -> Exchange[bytes]:
        def match(heard: bytes, final: bool) -> Match[bytes] | None:
            return next((Match(*line) for line in self._lines(heard, final) if fits(line.payload)), None)

        return Exchange(self.address, self.frame(request), match, busy_ms / 1000, 20, _Plumbing(name))

    async def get_in_step(self) -> None:
        if self.ascii and not self.bus.doubt(self.address).in_step:
            await self.stop_continuous_read()  # it may have restarted
        await super().get_in_step()

    async def stop_continuous_read(self) -> None:
        """`.` is the one byte that always stops it. A reader that is idle answers `?`."""
        stop = self._awaiting(Request(b"."), (b"S", b"?").__contains__, "stop continuous read", _STOP_MS)
        try:
            await self.bus.exchange(stop)
        except NoReply as error:
            raise Timeout(str(error)) from None

    async def greet(self) -> str:
        """Learn how the reader talks, and return its firmware. A dead reader costs one exchange."""
        if self.ascii:
            await self.stop_continuous_read()
        version = await self.probe(Version())
        self.flagged = version.frame_version == 2
        try:
            await self.probe(self._next_mark())
            self._echoes_marks = True
        except (Unsupported, CardError):
            self._echoes_marks = False
        except NoReply:
            pass  # a lost reply says nothing about the firmware
        if self.in_doubt:
            version = await self.run(Version())
            self.flagged = version.frame_version == 2
        return version.firmware

    async def read_eeprom(self, address: int) -> int:
        return (await self.run(ReadEeprom(address=address))).value

    async def read_serial(self) -> str:
        return to_hex(bytes([await self.read_eeprom(address) for address in range(5)]))
