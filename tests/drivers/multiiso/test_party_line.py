"""Discovery and broadcast, while the readers are polled."""

import pytest

from gateway.model.errors import Unsupported
from gateway.simulator.cards import Classic1K
from gateway.site.bus_requests import broadcast, discover
from tests.support.multiiso_bench import command, requests
from tests.support.rig import ADMIN, Rig
from tests.support.virtual_time import virtual_time

ROLL_CALL = bytes.fromhex("02 FF 01 67 99 03")


async def found(rig):
    report = await discover(rig.bus, ADMIN)
    return [each.address for each in report.readers], [each.address for each in report.conflicts]


def spoil_slots(rig, addresses, how):
    def hook(frame):
        if frame.address in addresses and requests(rig.sim)[-1] == ROLL_CALL:
            how(frame)

    rig.sim.faults.hooks.append(hook)


@pytest.mark.parametrize("baud", [9600, 115200])
@pytest.mark.parametrize("echo", [False, True])
@virtual_time
async def test_discovery_finds_neighbours_and_the_ends_of_the_range(baud, echo):
    async with Rig(baud=baud) as rig:
        door = rig.add("door", 1, serial="0A0B0C0D0E", firmware="Dual 2.2")
        for address in (2, 3, 0x4E, 253, 254):
            rig.sim.add_reader(address, frame_version=1 + address % 2)
        rig.sim.faults.echo = echo
        await rig.start()
        door.place(Classic1K("A1B2C3D4"))
        report = await discover(rig.bus, ADMIN)
        assert [each.address for each in report.readers] == [1, 2, 3, 0x4E, 253, 254]
        assert report.readers[0].model_dump() == {
            "address": 1,
            "firmware": "Dual 2.2",
            "serial": "0A0B0C0D0E",
            "reader": "door",
        }
        assert ROLL_CALL in requests(rig.sim)
        await rig.next("tag.arrived")
        assert not rig.of("reader.offline")


@pytest.mark.parametrize("baud", [9600, 115200])
@pytest.mark.parametrize("seed", range(3))
@virtual_time
async def test_damaged_slots_are_followed_up(baud, seed):
    async with Rig(baud=baud, seed=seed) as rig:
        rig.add("door", 1)
        for address in (40, 41, 42, 200):
            rig.sim.add_reader(address)
        await rig.start()
        spoil_slots(rig, (41, 200), lambda frame: setattr(frame, "damaged", True))
        assert await found(rig) == ([1, 40, 41, 42, 200], [])


@virtual_time
async def test_neighbours_whose_slots_overlap_are_both_found():
    async with Rig() as rig:
        rig.add("door", 1)
        for address in (70, 71):
            rig.sim.add_reader(address)
        await rig.start()
        spoil_slots(rig, (70,), lambda frame: setattr(frame, "delay_ms", 3))
        assert await found(rig) == ([1, 70, 71], [])
        assert rig.sim.counters.collisions


@virtual_time
async def test_a_configured_reader_whose_slot_is_lost_is_still_asked():
    async with Rig() as rig:
        rig.add("door", 9)
        await rig.start()
        spoil_slots(rig, (9,), lambda frame: setattr(frame, "lost", True))
        assert await found(rig) == ([9], [])


@pytest.mark.parametrize("other", [{}, {"firmware": "Dual 2.1"}, {"frame_version": 2}])
@virtual_time
async def test_two_readers_with_one_address_are_a_conflict(other):
    async with Rig(baud=115200) as rig:
        rig.add("door", 1)
        rig.sim.add_reader(7)
        rig.sim.add_reader(7, **other)
        await rig.start()
        assert await found(rig) == ([1], [7])


@virtual_time
async def test_discovery_on_an_ascii_line_names_its_one_reader():
    async with Rig("multiiso-ascii") as rig:
        rig.add("door")
        await rig.start()
        assert await found(rig) == ([1], [])


@virtual_time
async def test_a_broadcast_reaches_every_reader_and_its_garbage_harms_no_tap():
    async with Rig(baud=115200) as rig:
        readers = [rig.add(f"door{at}", at, frame_version=1 + at % 2) for at in (1, 2, 3)]
        readers.append(rig.sim.add_reader(9, flags=["manual_led"]))
        await rig.start()
        await broadcast(rig.bus, ADMIN, command("set_led", led="red"), False)
        assert all(reader.outputs["red"] for reader in readers)
        readers[1].place(Classic1K("A1B2C3D4"))
        await broadcast(rig.bus, ADMIN, command("select"), False)
        await rig.rounds(4)
        assert rig.taps() == [("door2", "A1B2C3D4")]
        assert rig.sim.counters.collisions and not rig.of("reader.offline")


@pytest.mark.parametrize("poll", ["list", "select"])
@pytest.mark.parametrize(
    "sent",
    [
        command("reset"),
        command("set_technology", technology="sr176"),
        command("set_flag", flag="extended_id", value=0),
        command("set_register", name="reset_recovery_time", value=255),
        command("set_antenna", on=False),
    ],
    ids=lambda each: each.spec.name,
)
@virtual_time
async def test_polling_is_set_up_again_after_a_broadcast(sent, poll):
    async with Rig(baud=115200, config={"poll": poll}) as rig:
        _, back = rig.add("front", 1), rig.add("back", 2)
        await rig.start()
        await broadcast(rig.bus, ADMIN, sent, False)
        await rig.rounds(2)
        back.place(Classic1K("A1B2C3D4"))
        await rig.next("tag.arrived", within=1)
        assert rig.taps() == [("back", "A1B2C3D4")]
        assert not any(counters.timeouts for counters in rig.bus.bus.counters.values())


@pytest.mark.parametrize(
    ("sent", "reason"),
    [
        (command("continuous_read"), "party line"),
        (command("write_eeprom", address=0x0A, value=1), "same address"),
        (command("write_eeprom", address=0x0C, value=1), "baud"),
        (command("write_port", high=True), "user port"),
        (command("authenticate", key="00" * 16), "own reply"),
        (command("decrement", block=4, amount=1), "card"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
@virtual_time
async def test_a_harmful_broadcast_is_refused_unsent(sent, reason):
    async with Rig() as rig:
        rig.add("door", 1, config={"inputs": [{"name": "contact", "pin": "user"}]})
        await rig.start()
        with pytest.raises(Unsupported, match=reason):
            await broadcast(rig.bus, ADMIN, sent, True)
        assert not any(frame[1] == 0xFF for frame in requests(rig.sim))


@virtual_time
async def test_an_ascii_line_has_no_broadcast():
    async with Rig("multiiso-ascii") as rig:
        rig.add("door")
        await rig.start()
        with pytest.raises(Unsupported, match="one reader"):
            await broadcast(rig.bus, ADMIN, command("version"), False)
