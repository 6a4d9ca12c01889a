"""A reader's field, and what the driver has left behind in it."""

from gateway.drivers.gis.channel import GisChannel
from gateway.drivers.gis.commands.general import SetRf
from gateway.model.clock import sleep_until
from gateway.model.tags import Tag

# ISO 14443 gives a card 5 ms to lose its state, and 5 ms to be ready again.
_SETTLE_S = 0.006

_OFF, _ON = SetRf(on=False), SetRf(on=True)


class Field:
    """`halted` are the type A cards that polling has silenced. `disturbed`: tags may be selected, logged in
    or silent in ways that nobody has noted, or the field may be off."""

    def __init__(self, channel: GisChannel) -> None:
        self._channel = channel
        self.halted: list[Tag] = []
        self.disturbed = True

    async def reset(self) -> None:
        self.disturbed = True
        for command in (_OFF, _ON):
            await self._channel.arrange(command)
            await self._channel.insist(command)
            await sleep_until(self._channel.bus.wire.last_heard + _SETTLE_S)
        self.halted, self.disturbed = [], False
