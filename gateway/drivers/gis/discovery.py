"""Finds the readers on a bus. The protocol has no broadcast, so every address is asked in turn."""

from contextlib import suppress

from gateway.bus.bus import Bus
from gateway.drivers.channel import TRIES
from gateway.drivers.family import Conflict, Discovery, Found
from gateway.drivers.gis.channel import GisChannel
from gateway.model.errors import Timeout

ADDRESSES = range(1, 255)


async def discover(bus: Bus) -> Discovery:
    discovery = Discovery()
    configured = {reader.address for reader in bus.settings.readers}
    for address in ADDRESSES:
        await _identify(GisChannel(bus, address), address in configured, discovery)
    return discovery


async def _identify(channel: GisChannel, expected: bool, discovery: Discovery) -> None:
    """Two readers at one address pass for one, until they are asked for their serial numbers."""
    counters = channel.bus.counters[channel.address]
    heard, damaged = counters.exchanges - counters.timeouts, counters.bad_frames
    for _ in range(TRIES):
        with suppress(Timeout):
            version, serial = await channel.identify()
            discovery.readers.append(Found(channel.address, version.text, serial))
            return
        if not expected and counters.exchanges - counters.timeouts == heard:
            return  # every exchange met with silence
    if counters.bad_frames - damaged >= TRIES:
        reason = "its replies collide: two readers seem to have this address. Unplug one and give it another"
        discovery.conflicts.append(Conflict(channel.address, reason))
