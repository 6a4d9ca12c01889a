"""Finds the readers on a bus. There is no slotted reply, so every address is asked in turn."""

from gateway.bus.bus import Bus
from gateway.bus.exchange import STRAY
from gateway.drivers.channel import TRIES
from gateway.drivers.family import Conflict, Discovery, Found
from gateway.drivers.feig.channel import FeigChannel
from gateway.drivers.feig.commands.control import GetSoftwareVersion
from gateway.drivers.feig.framing import ANY_READER, frames
from gateway.model.errors import Timeout, Unsupported

ADDRESSES = range(ANY_READER)


async def discover(bus: Bus) -> Discovery:
    candidates = {reader.address for reader in bus.settings.readers}
    # Every reader answers at 255. What that sounds like does not matter, as long as it is not silence.
    if any([await _call(bus, ANY_READER) for _ in range(2)]):
        for address in ADDRESSES:
            if address not in candidates:
                candidates |= await _call(bus, address)
    discovery = Discovery()
    for address in sorted(candidates - {ANY_READER}):
        await _identify(FeigChannel(bus, address), discovery)
    return discovery


async def _call(bus: Bus, address: int) -> set[int]:
    """The addresses worth a closer look. Silence is the rule here, so it must not count as a fault."""
    channel, command = FeigChannel(bus, address), GetSoftwareVersion()
    window_s = command.busy_ms() / 1000 + command.spec.reply_bytes * bus.wire.byte_s
    heard = await bus.listen(address, channel.frame(command), window_s, command)
    senders = {frame.address for frame in frames(heard, channel.advanced)}
    return senders | {address} if heard.strip(STRAY) else senders


async def _identify(channel: FeigChannel, discovery: Discovery) -> None:
    """Two readers of one model at one address give the same version, and collide on their device IDs."""
    counters = channel.bus.counters[channel.address]
    damaged_before = counters.bad_frames
    for _ in range(TRIES):
        try:
            version = await channel.probe(GetSoftwareVersion())
            discovery.readers.append(Found(channel.address, version.firmware, await channel.read_serial()))
        except Timeout:
            continue
        except Unsupported as refusal:
            discovery.readers.append(Found(channel.address, f"unknown: {refusal}", None))
        return
    if counters.bad_frames - damaged_before >= TRIES:
        reason = "its replies collide, so two readers seem to share it. Commission them one at a time"
        discovery.conflicts.append(Conflict(channel.address, reason))
