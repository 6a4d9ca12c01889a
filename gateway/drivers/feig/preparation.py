"""Setting a reader up for the gateway, in RAM only and only where it differs."""

import asyncio
from collections.abc import Sequence
from math import inf
from typing import Any, TypeVar

from gateway.drivers.command import Result
from gateway.drivers.feig.answer import Status, status_of
from gateway.drivers.feig.channel import FeigChannel
from gateway.drivers.feig.commands.base import FeigCommand
from gateway.drivers.feig.commands.configuration import ReadConfiguration, WriteConfiguration
from gateway.drivers.feig.commands.control import SwitchRf
from gateway.drivers.feig.setting_table import SETTINGS, with_settings
from gateway.model.errors import InvalidRequest, Unsupported
from gateway.model.tags import Technology

R = TypeVar("R", bound=Result)

TECHNOLOGIES = (Technology.ISO15693, Technology.ISO18000_3M3)

_FOR_POLLING = {"scan_mode": False, "only_new_tags": True, "anticollision": True, "timeslots": 16}
# With other values, a tag would not show the same UID and blocks as on other readers, or take no writes.
_FOR_CARDS = {"identifier": "automatic", "write_option": "automatic", "infineon_custom_commands": False}
_INTERFACE, _DRIVERS = 1, 3
_BLOCKS = (_INTERFACE, _DRIVERS, 4, 5)
_FACTORY_RESPONSE_MS = 1000


class Preparation:
    """`interface` is CFG1 as it was at the last set-up. `technologies` are those that are looked for."""

    def __init__(self, channel: FeigChannel, configured: Sequence[Technology]) -> None:
        self._channel = channel
        self._configured = tuple(configured)
        self._loop = asyncio.get_running_loop()
        self.technologies = self._configured or TECHNOLOGIES
        self.interface: bytes | None = None
        self.response_ms = _FACTORY_RESPONSE_MS
        self.applied_at = -inf

    @property
    def held(self) -> dict[str, Any]:
        """The settings that the gateway keeps at these values."""
        return {
            **_FOR_POLLING,
            **_FOR_CARDS,
            "icode1": False,
            "iso15693": Technology.ISO15693 in self.technologies,
            "iso18000_3m3": Technology.ISO18000_3M3 in self.technologies,
        }

    def choose(self, in_firmware: Sequence[Technology]) -> None:
        self.technologies = self._configured or TECHNOLOGIES
        for technology in TECHNOLOGIES:
            if technology not in in_firmware:
                self._forgo(technology, "its firmware does not have it")

    def forgo_unreleased(self) -> None:
        self._forgo(Technology.ISO18000_3M3, "that needs an upgrade code from FEIG")
        self.unsettle()

    def _forgo(self, technology: Technology, reason: str) -> None:
        rest = tuple(each for each in self.technologies if each is not technology)
        if technology in self._configured or not rest:
            raise Unsupported(f"the reader cannot look for {technology}: {reason}. Check its `technologies`")
        self.technologies = rest

    def unsettle(self) -> None:
        self.applied_at = -inf

    async def settle(self) -> None:
        if self.applied_at == -inf:
            for block in _BLOCKS:
                await self._hold(block)
            await self._channel.run(SwitchRf(on=True))
            self.applied_at = self._loop.time()

    async def run(self, command: FeigCommand[R]) -> R:
        """A reader that has restarted into scan mode refuses a tag command unseen, so that is sent again."""
        try:
            return await self._channel.run(command)
        except Unsupported as refusal:
            if status_of(refusal) != Status.NOT_AVAILABLE:
                raise
        self.unsettle()
        await self.settle()
        return await self._channel.run(command)

    async def _hold(self, block: int) -> None:
        record = (await self._channel.run(ReadConfiguration(block=block))).record
        wanted = with_settings(block, record, self.held)
        if block == _INTERFACE:
            if not SETTINGS["response_time_ms"].read(record):  # no search would ever finish
                wanted = SETTINGS["response_time_ms"].put(wanted, _FACTORY_RESPONSE_MS)
            self.interface, self.response_ms = wanted, SETTINGS["response_time_ms"].read(wanted)
        if wanted == record:
            return
        try:
            await self._channel.run(WriteConfiguration(block=block, record=wanted))
        except (Unsupported, InvalidRequest) as refusal:
            if block != _DRIVERS or Technology.ISO18000_3M3 not in self.technologies:
                raise Unsupported(f"the reader does not take the gateway's CFG{block}: {refusal}") from None
            self.forgo_unreleased()
            await self._hold(block)
