"""One Multi-ISO reader."""

from collections.abc import Collection, Mapping
from typing import Any

from gateway.bus.bus import Bus
from gateway.config.settings import ReaderSettings
from gateway.drivers.card_port import CardPort
from gateway.drivers.command import AnyCommand, Result
from gateway.drivers.driver import Capability, Driver, Identity, Outputs, Sighting
from gateway.drivers.multiiso.channel import MultiIsoChannel
from gateway.drivers.multiiso.commands.pins import ReadPort, SetLed, WritePort
from gateway.drivers.multiiso.polling import Polling
from gateway.drivers.multiiso.preparation import TECHNOLOGIES, Preparation
from gateway.model.errors import Unsupported
from gateway.model.tags import Tag

USER_PORT = "user"


class MultiIsoDriver(Driver):
    def __init__(self, bus: Bus, settings: ReaderSettings) -> None:
        super().__init__(bus, settings)
        fast = bus.settings.choices.get("poll") != "select"
        self._channel = MultiIsoChannel(bus, settings.address)
        self._preparation = Preparation(self._channel, settings.technologies, fast)
        self._polling = Polling(self._channel, self._preparation, fast)
        self._has_output = settings.output and not settings.inputs  # there is only the one pin

    async def connect(self) -> Identity:
        firmware = await self._channel.greet()
        serial = await self._channel.read_serial()
        await self._preparation.study()
        await self._polling.prepare()
        capabilities = set(Capability) - {Capability.BEEP}
        capabilities.remove(Capability.INPUTS if self._has_output else Capability.OUTPUT)
        return Identity(firmware, serial, self.settings.technologies or TECHNOLOGIES, frozenset(capabilities))

    async def poll(self, known: Collection[str], census: bool) -> Sighting:
        return await self._polling.poll(known, census)

    def unsettle(self) -> None:
        self._polling.unsettle()

    def vet(self, command: AnyCommand) -> None:
        if isinstance(command, WritePort) and not self._has_output:
            raise Unsupported("the config does not let the gateway drive this reader's user port")

    async def execute(self, command: AnyCommand) -> Result:
        result: Result = await self._channel.run(command)
        return result

    def card(self, tag: Tag) -> CardPort:
        raise Unsupported("this reader cannot work with cards")

    async def drive(self, wanted: Outputs, known: Outputs | None, hold_s: float) -> None:
        if self._has_output and (known is None or wanted.output != known.output):
            await self._channel.run(WritePort(high=wanted.output))
        if known is None or wanted.led != known.led:
            await self._channel.run(SetLed(led=wanted.led))

    async def read_inputs(self) -> Mapping[str, bool]:
        return {USER_PORT: (await self._channel.run(ReadPort())).high}

    async def read_settings(self) -> Mapping[str, Any]:
        raise Unsupported("this reader has no settings")

    async def write_settings(self, changes: Mapping[str, Any], persist: bool) -> list[str]:
        raise Unsupported("this reader has no settings")
