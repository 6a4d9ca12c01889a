"""Shutdown and reload in the middle of things."""

import asyncio

import pytest

from gateway.drivers.registry import COMMANDS
from gateway.model.errors import ReaderOffline
from gateway.simulator.cards import Classic1K
from gateway.site.bus_requests import discover
from gateway.site.raw_commands import run_command, run_transaction
from gateway.site.signal_requests import SignalRequest, signal
from tests.support.badges import AES_KEY, STAFF, badge
from tests.support.rig import ADMIN, Rig
from tests.support.virtual_time import until, virtual_time

RAISE = COMMANDS["multiiso.write_port"](high=True)


def open_door(rig, address=1):
    return signal(
        rig.reader(f"door-{address}"), ADMIN, SignalRequest(output=True, led="green", duration_ms=30_000)
    )


def add_doors(rig, count):
    return [rig.add(f"door-{address}", address) for address in range(1, count + 1)]


async def stop_during(rig, request, after_s):
    task = asyncio.create_task(request)
    await asyncio.sleep(after_s)
    async with asyncio.timeout(2):
        await rig.site.stop()
    await asyncio.gather(task, return_exceptions=True)


@pytest.mark.parametrize("protocol", ["multiiso-binary", "gis"])
@pytest.mark.parametrize("after_ms", range(0, 160, 20))
@virtual_time
async def test_a_signal_under_way_at_shutdown_leaves_nothing_raised(protocol, after_ms):
    async with Rig(protocol) as rig:
        doors = add_doors(rig, 3)
        await rig.start()
        await stop_during(rig, open_door(rig, 3), after_ms / 1000)
        assert not any(doors[2].outputs.values())


@virtual_time
async def test_an_output_that_a_transaction_raises_during_shutdown_goes_to_rest():
    async with Rig() as rig:
        (door,) = add_doors(rig, 1)
        await rig.start()
        steps = [(COMMANDS["multiiso.version"](), False)] * 20 + [(RAISE, False)]
        await stop_during(rig, run_transaction(rig.reader("door-1"), ADMIN, steps), 0.25)
        assert [level for _, name, level in door.output_log if name == "output"] == [True, False]


@pytest.mark.parametrize(("readers", "dead"), [(32, 0), (10, 3)])
@virtual_time
async def test_shutdown_closes_every_door_that_can_be_reached_on_a_slow_line(readers, dead, caplog):
    async with Rig(baud=9600) as rig:
        doors = add_doors(rig, readers)
        await rig.start()
        for door in doors:
            await open_door(rig, door.address)
        for door in doors[:dead]:
            door.power_off()
        await rig.site.stop()
        assert not any(door.outputs["output"] for door in doors)
        assert caplog.text.count("did not confirm") == dead


@pytest.mark.parametrize("after_s", [0.2, 0.6, 1.4])
@virtual_time
async def test_a_discovery_does_not_keep_a_door_open_at_shutdown(after_s):
    async with Rig(baud=9600) as rig:
        (door,) = add_doors(rig, 1)
        await rig.start()
        await open_door(rig)
        await stop_during(rig, discover(rig.bus, ADMIN), after_s)
        assert not door.outputs["output"]


@virtual_time
async def test_shutdown_tries_an_open_door_whose_reader_counts_as_offline():
    async with Rig(baud=115200) as rig:
        door, _ = add_doors(rig, 2)
        await rig.start()
        await open_door(rig)
        rig.sim.faults.hooks.append(lambda frame: setattr(frame, "lost", frame.address == 1))
        await rig.next("reader.offline")
        with pytest.raises(ReaderOffline):
            await open_door(rig)
        rig.sim.faults.clear()
        await rig.site.stop()
        assert not door.outputs["output"]
        assert [event["outcome"] for event in rig.of("reader.signalled")] == ["done", "dropped"]


@virtual_time
async def test_later_raw_commands_do_not_put_off_the_end_of_a_raw_output():
    async with Rig(baud=115200) as rig:
        (door,) = add_doors(rig, 1)
        rig.document["gateway"] = {"max_signal_ms": 2000}
        await rig.start()
        for command in (RAISE, *[COMMANDS["multiiso.set_led"](led="red")] * 2):
            await run_command(rig.reader("door-1"), ADMIN, command, False)
            await asyncio.sleep(0.8)
        assert not door.outputs["output"]


@pytest.mark.parametrize(("size", "after_ms"), [*((4, ms) for ms in range(0, 240, 40)), (1024, 500)])
@virtual_time
async def test_a_tap_during_a_reload_of_its_credential_comes_once_and_carries_one(size, after_ms):
    async with Rig(baud=9600) as rig:
        rig.add_key("aes", "aes128", AES_KEY)
        rig.document["credentials"] = [STAFF]
        door = rig.add("door", 1, config={"credential": "staff"})
        await rig.start()
        card = badge("04A1B2C3D4E580", "2A" * size)
        door.place(card)
        await asyncio.sleep(after_ms / 1000)
        rig.document["credentials"] = [{**STAFF, "name": "renamed"}]
        rig.bus_config["readers"][0]["credential"] = "renamed"
        await rig.site.apply(rig.settings())
        await asyncio.sleep(4)
        (tap,) = rig.of("tag.arrived")
        assert tap["credential"]["error"] == (None if size == 4 else "bus_down")


@virtual_time
async def test_an_input_that_changes_during_a_reload_is_reported():
    async with Rig(baud=115200) as rig:
        door = rig.add("door", 1, config={"inputs": [{"name": "contact", "pin": "user"}]})
        await rig.start()
        rig.bus_config["readers"][0]["number"] = "decimal"
        await rig.site.apply(rig.settings())
        door.set_input("user", True)
        assert (await rig.next("input.changed"))["active"] is True


@virtual_time
async def test_a_tag_does_not_stay_with_a_reader_that_gets_another_address():
    async with Rig(baud=115200) as rig:
        add_doors(rig, 2)[0].place(Classic1K("A1B2C3D4"))
        await rig.start()
        first, second = rig.bus_config["readers"]
        first["address"], second["address"] = 2, 1
        await rig.site.apply(rig.settings())
        assert not rig.reader("door-1").presence.tags
        await until(lambda: len(rig.taps()) == 2)
        assert rig.taps() == [("door-1", "A1B2C3D4"), ("door-2", "A1B2C3D4")]
