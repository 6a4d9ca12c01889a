import asyncio

import pytest

from gateway.simulator.cards import Iso15693
from tests.support.rig import Rig
from tests.support.virtual_time import virtual_time

every_party_line = pytest.mark.parametrize("protocol", ["multiiso-binary", "feig", "gis"])
UID = "E004010012345678"


def add_readers(rig, count):
    return [rig.add(f"door{at}", at, config={"technologies": ["iso15693"]}) for at in range(1, count + 1)]


@every_party_line
@virtual_time
async def test_the_last_of_32_readers_gives_taps_within_3_s_of_the_ports_return(protocol):
    async with Rig(protocol, baud=115200) as rig:
        readers = add_readers(rig, 32)
        await rig.start()
        rig.sim.unplug()
        await asyncio.sleep(0.51)
        readers[-1].place(Iso15693(UID))
        rig.sim.replug()
        await rig.next("tag.arrived", within=3)
        assert rig.taps() == [("door32", UID)]


@every_party_line
@virtual_time
async def test_a_card_that_lay_through_an_outage_is_reported_again_at_once(protocol):
    async with Rig(protocol, baud=115200) as rig:
        readers = add_readers(rig, 8)
        await rig.start()
        readers[-1].place(Iso15693(UID))
        await rig.next("tag.arrived")
        await asyncio.sleep(0.05)  # the port goes while another reader is asked
        rig.sim.unplug()
        await rig.next("tag.departed")
        rig.sim.replug()
        await rig.next("tag.arrived", within=2)
        assert rig.taps() == [("door8", UID)] * 2


@every_party_line
@virtual_time
async def test_a_card_whose_listing_went_with_the_port_is_reported_after_its_return(protocol):
    async with Rig(protocol, baud=115200) as rig:
        readers = add_readers(rig, 8)
        await rig.start()

        def unplug_at_the_listing(frame):
            if frame.address == 8:
                rig.sim.unplug()
            else:
                rig.sim.faults.at("reply", 1, unplug_at_the_listing)

        readers[-1].place(Iso15693(UID))
        rig.sim.faults.at("reply", 1, unplug_at_the_listing)
        await rig.next("bus.down")
        assert rig.taps() == []
        rig.sim.replug()
        await rig.next("tag.arrived", within=2)
        assert rig.taps() == [("door8", UID)]
