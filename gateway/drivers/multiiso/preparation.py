"""Sets a reader up for polling, in RAM, whatever its EEPROM says."""

from contextlib import suppress

from gateway.drivers.multiiso.channel import MultiIsoChannel
from gateway.drivers.multiiso.commands.registers import (
    Flag,
    IncludeTechnology,
    SetFlag,
    SetTechnology,
    TagType,
)
from gateway.drivers.multiiso.commands.search import FieldReset
from gateway.drivers.multiiso.serial_format import SerialFormat
from gateway.model.errors import CardError, Timeout, Unsupported
from gateway.model.tags import Technology

TECHNOLOGIES = tuple(Technology(each) for each in TagType)

_PCON1, _PCON2, _RESET_OFF, _RESET_RECOVERY, _PCON3 = 0x0B, 0x13, 0x14, 0x15, 0x1B


class Preparation:
    """`lists_new_only` tells whether `m` now skips the field reset."""

    def __init__(self, channel: MultiIsoChannel, technologies: tuple[Technology, ...], fast: bool) -> None:
        self._channel = channel
        self._technologies = technologies
        self._fast = fast
        self._power_on = SerialFormat()
        self.field_reset = FieldReset()
        self.lists_new_only = False

    async def study(self) -> None:
        """Read what the reader falls back to when it restarts."""
        pcon1, pcon2, off_ms, recovery_ms, pcon3 = [
            await self._channel.read_eeprom(at)
            for at in (_PCON1, _PCON2, _RESET_OFF, _RESET_RECOVERY, _PCON3)
        ]
        self._power_on = SerialFormat(*map(bool, (pcon1 & 0x08, pcon1 & 0x80, pcon3 & 0x40, pcon3 & 0x80)))
        self.field_reset = FieldReset(off_ms=off_ms, recovery_ms=recovery_ms)
        self._channel.reset_ms = off_ms + recovery_ms * (1 + (pcon2 >> 4 & 3))

    async def apply(self) -> None:
        await self._choose_serial_format()
        await self._set(Flag.PAGE_READ, False)
        await self._set(Flag.MANUAL_LED, True)  # or every poll would flash it, and green would mean nothing
        await self._set(Flag.EXTENDED_PROTOCOL, True)
        if not self._technologies or Technology.ISO14443B in self._technologies:
            await self._set(Flag.ISO14443B_ANTICOLLISION, True)
        await self._choose_technologies()
        self.lists_new_only = await self._set(Flag.DISABLE_MULTITAG_RESET, self._fast) and self._fast

    async def _choose_serial_format(self) -> None:
        """A type letter names the technology, and the SAK the product.

        The ATQA stays where a restart would bring it back. Then no line in the power-on format has the length
        of another tag's line in this one, and a restart cannot shift a byte into a UID.
        """
        power_on = self._power_on
        letter = await self._set(Flag.NEW_SERIAL_MODE, True) or power_on.letter
        sak = letter and await self._set(Flag.SAK_EXTENDED_ID, True)
        atqa = power_on.letter and power_on.extended and power_on.atqa
        wanted = sak or (power_on.letter and power_on.extended)
        extended = wanted if await self._set(Flag.EXTENDED_ID, wanted) else power_on.extended
        if extended and not letter:
            raise Unsupported(
                "its firmware cannot switch extended IDs off: clear bit 7 of EEPROM register 0Bh"
            )
        if extended:
            await self._set(Flag.REQA_EXTENDED_ID, atqa)
        self._channel.serial_format = SerialFormat(letter, extended, atqa, sak)

    async def _choose_technologies(self) -> None:
        if not self._technologies:
            with suppress(Unsupported):
                await self._channel.run(SetTechnology())
        for index, technology in enumerate(self._technologies):
            command = IncludeTechnology if index else SetTechnology
            try:
                await self._channel.run(command(technology=TagType(technology)))
            except Unsupported:
                raise Unsupported(
                    f"its firmware cannot search for {technology}; change `technologies`"
                ) from None

    async def _set(self, flag: Flag, on: bool) -> bool:
        """Whether the firmware has the flag."""
        command = SetFlag(flag=flag, value=on)
        with suppress(Timeout, Unsupported, CardError):
            await self._channel.glance(command)
            return True
        try:
            await self._channel.run(command)  # a refusal must be sure to be this reader's
        except (Unsupported, CardError):
            return False
        return True
