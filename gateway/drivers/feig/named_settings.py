"""Reading and changing a reader's settings by name."""

import json
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

from gateway.drivers.feig.answer import Status, status_of
from gateway.drivers.feig.channel import FeigChannel
from gateway.drivers.feig.commands.configuration import ReadConfiguration, WriteConfiguration
from gateway.drivers.feig.setting_table import SETTINGS, settings_in, with_settings
from gateway.drivers.feig.vetting import LINE_ADVICE
from gateway.model.errors import GatewayError, InvalidRequest, OutcomeUnknown, Unsupported

_BLOCKS = sorted({setting.block for setting in SETTINGS.values()})
_OF_THE_LINE = ("address", "baud", "parity")


async def read_settings(channel: FeigChannel) -> dict[str, Any]:
    """A block that this reader keeps reserved, as some do CFG2, is left out."""
    values: dict[str, Any] = {}
    for block in _BLOCKS:
        try:
            values |= (await channel.run(ReadConfiguration(block=block))).settings
        except Unsupported as refusal:
            if status_of(refusal) != Status.READ_PROTECTED:
                raise
    return values


async def write_settings(
    channel: FeigChannel, changes: Mapping[str, Any], persist: bool, held: Mapping[str, Any]
) -> list[str]:
    """`held` are the settings that the gateway keeps in RAM. They can be changed in the EEPROM alone."""
    _check(changes, {} if persist else held)
    in_ram = {name: value for name, value in changes.items() if name not in held}
    writes: list[WriteConfiguration] = []
    differing: set[str] = set()
    for block in sorted({SETTINGS[name].block for name in changes}):
        ram = await _read(channel, block, eeprom=False)
        wanted_ram = with_settings(block, ram, in_ram)
        differing |= _differing(block, ram, wanted_ram)
        if persist:
            # The EEPROM's own record is changed, so that what is only in RAM does not become lasting too.
            eeprom = await _read(channel, block, eeprom=True)
            wanted = with_settings(block, eeprom, changes)
            differing |= _differing(block, eeprom, wanted)
            if wanted != eeprom:
                if block == 1 and eeprom[0] != channel.address:
                    raise Unsupported(f"the reader's EEPROM has another address than its RAM. {LINE_ADVICE}")
                writes.append(WriteConfiguration(block=block, record=wanted, persist=True))
                ram = wanted  # such a write goes to RAM as well
        if wanted_ram != ram:
            writes.append(WriteConfiguration(block=block, record=wanted_ram))
    if stranding := [name for name in _OF_THE_LINE if name in differing]:
        raise Unsupported(f"a new {stranding[0]} would cut the gateway off from the reader. {LINE_ADVICE}")
    await _write(channel, writes)
    return [name for name in changes if name in differing]


def _check(changes: Mapping[str, Any], held: Mapping[str, Any]) -> None:
    for name, value in changes.items():
        if name not in SETTINGS:
            near = get_close_matches(name, SETTINGS, 1)
            hint = f"did you mean '{near[0]}'?" if near else "a GET of this route lists them"
            raise InvalidRequest(f"this reader has no setting '{name}'; {hint}")
        SETTINGS[name].code_of(value)
        if name in held and value != held[name]:
            raise Unsupported(
                f"the gateway keeps {name} at {json.dumps(held[name])} while it runs this reader. "
                "With `persist`, it is changed in the EEPROM alone"
            )


async def _read(channel: FeigChannel, block: int, *, eeprom: bool) -> bytes:
    return (await channel.run(ReadConfiguration(block=block, eeprom=eeprom))).record


def _differing(block: int, old: bytes, new: bytes) -> set[str]:
    before = settings_in(block, old)
    return {name for name, value in settings_in(block, new).items() if value != before[name]}


async def _write(channel: FeigChannel, writes: list[WriteConfiguration]) -> None:
    for done, write in enumerate(writes):
        try:
            await channel.run(write)
        except GatewayError as error:
            if done:
                raise OutcomeUnknown(f"CFG{write.block} failed after earlier writes: {error}") from None
            raise
