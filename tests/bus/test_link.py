"""The traps of every serial link, through a pty or a loopback socket, with a site on top."""

import asyncio
import os
import resource
from itertools import pairwise

import pytest
import serial

from gateway.simulator.cards import Classic1K
from tests.support.rig import Rig
from tests.support.virtual_time import until, virtual_time


def now():
    return asyncio.get_running_loop().time()


async def tap(rig, reader, uid):
    card = Classic1K(uid)
    reader.place(card)
    event = await rig.next("tag.arrived")
    reader.remove(card)
    await rig.next("tag.departed")
    return event


@pytest.mark.parametrize(
    "faults",
    [
        {"echo": True},
        {"split_ms": 16},
        {"stray_rate": 1},
        {"noise_rate": 0.3},
        {"echo": True, "split_ms": 16, "stray_rate": 0.5},
    ],
    ids=str,
)
@virtual_time
async def test_echo_split_frames_and_stray_bytes_cost_no_reply(faults):
    async with Rig(baud=115200) as rig:
        for name, value in faults.items():
            setattr(rig.sim.faults, name, value)
        doors = [rig.add("one", 2), rig.add("two", 3)]  # 02 and 03 also open and close a frame
        await rig.start()
        await tap(rig, doors[0], "02030203")
        await tap(rig, doors[1], "FF000302")
        assert rig.taps() == [("one", "02030203"), ("two", "FF000302")]
        assert not any(counters.timeouts for counters in rig.bus.bus.counters.values())


@pytest.mark.parametrize("guard_ms", [1.2, 8])
@virtual_time
async def test_the_guard_time_is_kept_after_every_reply(guard_ms):
    async with Rig(baud=115200, config={"guard_ms": guard_ms}) as rig:
        rig.add("door", 1)
        await rig.start()
        gaps = [b.start - a.end for a, b in pairwise(rig.sim.log) if b.direction == "request"]
        assert len(gaps) > 10
        assert min(gaps) == pytest.approx(guard_ms / 1000, abs=2e-5)


@virtual_time
async def test_a_deadline_follows_the_wire_time_of_a_slow_line():
    async with Rig(baud=9600, config={"margin_ms": 5}) as rig:
        door = rig.add("door", 1)
        await rig.start()
        await tap(rig, door, "A1B2C3D4")
        assert rig.bus.bus.counters[1].timeouts == 0


@pytest.mark.parametrize("late_ms", range(120, 420, 23))
@virtual_time
async def test_a_late_reply_is_not_credited_to_the_next_reader(late_ms):
    async with Rig(baud=115200) as rig:
        doors = [rig.add(f"door-{address}", address) for address in (1, 2, 3)]
        await rig.start()
        delayed = []

        def delay_the_sighting(frame):
            if b"\xa1\xb2\xc3\xd4" in frame.data and not delayed:
                frame.delay_ms = late_ms
                delayed.append(frame)

        rig.sim.faults.hooks.append(delay_the_sighting)
        doors[0].place(Classic1K("A1B2C3D4"))
        await asyncio.sleep(2)
        assert delayed
        assert rig.taps() == [("door-1", "A1B2C3D4")]


@pytest.mark.parametrize("tcp", [False, True])
@pytest.mark.parametrize("stall_s", [0.2, 0.45, 0.9, 1.7])
@virtual_time
async def test_replies_that_a_stalled_link_hands_over_seconds_later_stay_at_their_door(stall_s, tcp):
    async with Rig(baud=115200, tcp=tcp) as rig:
        doors = [rig.add(f"door-{address}", address) for address in (1, 2, 3)]
        await rig.start()
        doors[1].place(Classic1K("A1B2C3D4"))
        rig.sim.stall(stall_s)
        await asyncio.sleep(stall_s + 3)
        assert rig.taps() == [("door-2", "A1B2C3D4")]


@pytest.mark.parametrize("tcp", [False, True])
@virtual_time
async def test_taps_flow_within_three_seconds_of_a_ports_return(tcp):
    async with Rig(baud=9600, tcp=tcp) as rig:
        doors = [rig.add(f"door-{address}", address) for address in (1, 2, 3)]
        await rig.start()
        rig.sim.unplug()
        assert (await rig.next("bus.down"))["reason"] == "lost"
        await asyncio.sleep(7)
        rig.sim.replug()
        back = now()
        assert (await tap(rig, doors[2], "A1B2C3D4"))["at"] < back + 3
        assert [len(rig.of(type)) for type in ("bus.down", "bus.up", "reader.offline")] == [1, 2, 3]


@virtual_time
async def test_a_port_that_is_missing_at_the_start_is_an_event_and_no_exit():
    async with Rig() as rig:
        door = rig.add("door", 1)
        rig.sim.unplug()
        site = await rig.start(wait=False)
        assert "plugged in" in (await rig.next("bus.down"))["detail"]
        await asyncio.sleep(60)
        assert site.alive
        rig.sim.replug()
        await tap(rig, door, "A1B2C3D4")
        assert len(rig.of("bus.down")) == 1


@virtual_time
async def test_a_port_that_another_program_holds_is_tried_again():
    async with Rig() as rig:
        door = rig.add("door", 1)
        with serial.Serial(rig.sim.port, exclusive=True) as modem_manager:
            await rig.start(wait=False)
            assert "another program" in (await rig.next("bus.down"))["detail"]
            modem_manager.write(b"AT\r")
        await tap(rig, door, "A1B2C3D4")


@virtual_time
async def test_the_port_is_held_exclusively():
    async with Rig() as rig:
        rig.add("door", 1)
        await rig.start()
        with pytest.raises(serial.SerialException, match="lock"):
            serial.Serial(rig.sim.port, exclusive=True)


@pytest.mark.parametrize(("config", "cause"), [({"parity": "even"}, "parity"), ({"rs485": True}, "RS485")])
@virtual_time
async def test_a_port_that_refuses_a_setting_says_so(config, cause):
    async with Rig(config=config) as rig:
        rig.add("door", 1)
        await rig.start(wait=False)
        assert cause in (await rig.next("bus.down"))["detail"]


@pytest.mark.parametrize("tcp", [False, True])
@virtual_time
async def test_a_port_on_which_every_reader_has_gone_silent_is_reopened(tcp):
    async with Rig(baud=115200, tcp=tcp) as rig:
        door = rig.add("door", 1)
        await rig.start()
        rig.sim.hang()
        hung = now()
        assert (await tap(rig, door, "A1B2C3D4"))["at"] < hung + 4
        assert not rig.of("bus.down")


@virtual_time
async def test_a_lost_port_is_closed_at_once():
    async with Rig() as rig:
        rig.add("door", 1)
        await rig.start()
        descriptor = rig.bus.bus.wire._link.transport.serial.fileno()
        device = os.readlink(f"/proc/self/fd/{descriptor}")  # noqa: PTH115
        rig.sim.unplug()
        await rig.next("bus.down")
        await until(
            lambda: not os.path.realpath(f"/proc/self/fd/{descriptor}").startswith(device), within=0.1
        )


@virtual_time
async def test_a_port_works_with_a_descriptor_above_1024():
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, 2048)), hard))
    ballast = [os.open(os.devnull, os.O_RDONLY) for _ in range(1030)]
    try:
        async with Rig() as rig:
            door = rig.add("door", 1)
            await rig.start()
            assert rig.bus.bus.wire._link.transport.serial.fileno() > 1024
            await tap(rig, door, "A1B2C3D4")
    finally:
        for descriptor in ballast:
            os.close(descriptor)
        resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))
