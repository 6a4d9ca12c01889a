import asyncio

from gateway.simulator import SimulatedBus
from gateway.simulator.cards import Classic1K
from gateway.site.signal_requests import SignalRequest, signal
from tests.support.rig import ADMIN, Rig
from tests.support.virtual_time import until, virtual_time


def story(rig, since):
    return [(event["type"], event["reader"] or event["bus"]) for event in rig.events[since:]]


@virtual_time
async def test_a_bus_comes_and_goes_while_another_is_left_alone():
    async with Rig(baud=115200) as rig, SimulatedBus("multiiso-binary") as west:
        rig.add("door", 1).place(Classic1K("A1B2C3D4"))
        west.add_reader(1).place(Classic1K("11223344"))
        site = await rig.start()
        east, since = rig.bus, len(rig.events)
        added = {"id": "west", "port": west.port, "protocol": west.protocol}
        rig.document["buses"] = [rig.bus_config, {**added, "readers": [{"id": "gate", "address": 1}]}]
        await site.apply(rig.settings())
        await until(lambda: len(rig.taps()) == 2)
        del rig.document["buses"]
        await site.apply(rig.settings())
        await asyncio.sleep(1)
        assert story(rig, since) == [
            ("bus.up", "west"),
            ("reader.online", "gate"),
            ("tag.arrived", "gate"),
            ("tag.departed", "gate"),
            ("reader.offline", "gate"),
            ("bus.down", "west"),
        ]
        assert site.buses == {"east": east}


@virtual_time
async def test_readers_come_and_go_without_a_pause_for_the_others_on_their_bus():
    async with Rig(baud=115200) as rig:
        rig.add("door", 1).place(Classic1K("A1B2C3D4"))
        old = rig.add("old", 2)
        site = await rig.start()
        await signal(rig.reader("old"), ADMIN, SignalRequest(output=True, duration_ms=30_000))
        since = len(rig.events)
        rig.bus_config["readers"].pop()
        rig.add("new", 3)
        await site.apply(rig.settings())
        await asyncio.sleep(2)
        assert story(rig, since) == [("reader.offline", "old"), ("reader.online", "new")]
        assert not old.outputs["output"]
        assert list(site.readers) == ["door", "new"]


@virtual_time
async def test_a_card_that_lies_on_a_changed_reader_or_bus_makes_no_second_arrival():
    async with Rig(baud=115200) as rig:
        rig.add("door", 1).place(Classic1K("A1B2C3D4"))
        site = await rig.start()
        since = len(rig.events)
        for table, key, value in (
            (rig.bus_config["readers"][0], "output", False),
            (rig.bus_config, "guard_ms", 3),
        ):
            table[key] = value
            await site.apply(rig.settings())
            await asyncio.sleep(2)
        assert story(rig, since) == [("reader.online", "door"), ("bus.up", "east"), ("reader.online", "door")]
        assert rig.bus.settings.guard_ms == 3
