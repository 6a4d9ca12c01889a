import asyncio

import pytest

from gateway.simulator.cards import Classic1K
from tests.support.rig import Rig
from tests.support.virtual_time import until, virtual_time


@pytest.mark.parametrize("after_ms", range(0, 120, 12))
@virtual_time
async def test_no_other_reader_is_asked_between_a_sighting_in_doubt_and_its_confirmation(after_ms):
    """Its reply could slip into the confirmation's place, and a line of its list reads like a select's."""
    async with Rig(baud=115200) as rig:
        door, _ = rig.add("door", 1), rig.add("other", 2)
        await rig.start()
        rig.sim.faults.drop("reply")
        await asyncio.sleep(0.5 + after_ms / 1000)
        door.place(Classic1K("A1B2C3D4"))
        rig.reader("door").disturbed = True  # as after a request: it is polled beside the round
        await rig.next("tag.arrived")
        log = list(rig.sim.log)
        sighting, select = [n for n, frame in enumerate(log) if b"\xa1\xb2\xc3\xd4" in frame.data][:2]
        assert {frame.data[1] for frame in log[sighting : select + 1] if frame.direction == "request"} == {1}


@virtual_time
async def test_a_hung_port_is_found_in_time_though_a_request_got_the_last_reply():
    async with Rig(baud=115200) as rig:
        rig.add("door", 1), rig.add("other", 2)
        await rig.start()
        reader = rig.reader("door")

        async def hang_after_a_reply():
            await reader.driver.read_settings()
            rig.sim.hang()
            await asyncio.sleep(1.6)

        await reader.under_lease(hang_after_a_reply)
        rig.events.clear()
        await rig.next("reader.online", within=1.2)


@virtual_time
async def test_a_reader_that_returns_to_a_busy_bus_is_not_set_up_one_exchange_a_census():
    async with Rig(baud=115200) as rig:
        door = rig.add("door", 1)
        for address in (2, 3, 4):
            rig.add(f"busy-{address}", address).place(Classic1K(f"0000000{address}"))
        await rig.start()
        door.power_off()
        await rig.next("reader.offline")
        door.power_on()
        asked = door.requests
        await until(lambda: door.requests > asked)
        await until(lambda: rig.reader("door").online, within=0.3)
