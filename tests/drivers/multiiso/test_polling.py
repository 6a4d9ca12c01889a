import asyncio

import pytest

from gateway.drivers.multiiso import FAMILY
from gateway.model.errors import Timeout
from gateway.simulator.cards import (
    Classic1K,
    Classic4K,
    ICode,
    ICodeEpc,
    ICodeUid,
    Iso15693,
    IsoDepA,
    IsoDepB,
    Sr176,
    TypeACard,
    Ultralight,
)
from tests.support.multiiso_bench import bench, every_framing, protocol_of, requests
from tests.support.rig import Rig
from tests.support.virtual_time import virtual_time

OLD_SETTINGS = [
    (),
    ("new_serial_mode",),
    ("extended_id",),
    ("new_serial_mode", "extended_id"),
    ("new_serial_mode", "extended_id", "reqa_extended_id"),
    ("extended_id", "reqa_extended_id", "sak_extended_id", "cid_extended_id", "no_multitag_reset"),
    ("multitag", "page_read", "single_shot", "noisy_environment", "no_banner"),
]
FIRMWARES = ["MultiISO 1.0", "MultiISO 1.2.5"]


def one_of_each():
    return [
        Classic1K("4D0203C4"),  # begins with the type letter M
        Classic4K("04A1B2C3D4E580"),
        Ultralight("04112233445566"),
        TypeACard("0102030405060708090A"),
        IsoDepB("34030F07"),
        Iso15693("E004010012345678"),
        Iso15693("6005000012345678"),
        Sr176("D0020A1B2C3D4E5F"),
        ICode("0100000012345678"),
        ICodeEpc("301122334455667788990011"),
        ICodeUid("1122334455"),
    ]


def names(tags):
    return {(tag.uid, tag.technology) for tag in tags}


@every_framing
@virtual_time
async def test_every_technology_is_listed_with_its_product(framing):
    async with bench(framing) as b:
        cards = one_of_each()
        for card in cards:
            b.reader.place(card)
        assert set(await b.tags()) == {card.tag for card in cards}


@pytest.mark.parametrize("framing", ["ascii", "binary-1"])
@pytest.mark.parametrize("firmware", FIRMWARES)
@pytest.mark.parametrize("flags", OLD_SETTINGS, ids="+".join)
@virtual_time
async def test_old_settings_put_nothing_into_a_uid_even_across_a_silent_restart(framing, firmware, flags):
    async with bench(framing, firmware=firmware, flags=flags) as b:
        for card in one_of_each():
            b.reader.place(card)
            assert names(await b.seen_in(2)) == names([card.tag])
            b.reader.restart()
            await asyncio.sleep(0.1)
            assert names(await b.seen_in(2, census=True)) == names([card.tag])
            b.reader.remove(card)
        assert b.reader.eeprom_writes == 0


@pytest.mark.parametrize("firmware", [*FIRMWARES, "Dual 2.1", "Dual 2.2", "ISO 0.9v"])
@every_framing
@virtual_time
async def test_a_reader_is_identified_by_firmware_and_serial(framing, firmware):
    # Each byte of this serial is also an error letter.
    async with bench(framing, firmware=firmware, serial=b"N?FXR") as b:
        assert (b.identity.firmware, b.identity.serial) == (firmware, "4E3F465852")


@pytest.mark.parametrize("empty_list", ["N", "count"])
@every_framing
@virtual_time
async def test_an_idle_poll_is_one_exchange(framing, empty_list):
    async with bench(framing, empty_list=empty_list) as b:
        assert await b.tags() == []
        assert b.sent() == [b"m\r" if framing == "ascii" else bytes.fromhex("02 01 02 6D 0D 63 03")]


@pytest.mark.parametrize("poll", ["list", "select"])
@pytest.mark.parametrize("technologies", [[], ["iso14443a"], ["iso14443a", "iso15693", "sr176"]])
@pytest.mark.parametrize(("framing", "baud"), [("ascii", 9600), ("binary-1", 9600), ("binary-1", 115200)])
@virtual_time
async def test_the_predicted_idle_poll_is_the_simulated_one(framing, baud, technologies, poll):
    config = {"technologies": technologies} if technologies else {}
    async with bench(framing, baud=baud, bus_config={"poll": poll}, config=config) as b:
        clock = asyncio.get_running_loop().time
        started = clock()
        await b.tags()
        assert clock() - started == pytest.approx(
            FAMILY.idle_poll_s(b.bus.settings, b.driver.settings), rel=0.01
        )
        assert b.sim.counters.guard_violations == 0


@virtual_time
async def test_a_listed_tag_is_silent_until_a_census():
    async with bench() as b:
        card = Classic1K("A1B2C3D4")
        b.reader.place(card)
        assert [await b.tags(), await b.tags(), await b.tags(census=True)] == [[card.tag], [], [card.tag]]


@every_framing
@virtual_time
async def test_a_tag_whose_listing_was_lost_is_found_by_the_next_poll(framing):
    async with bench(framing) as b:
        card = Classic1K("A1B2C3D4")
        b.reader.place(card)
        b.sim.faults.drop("reply")
        with pytest.raises(Timeout):
            await b.tags()
        assert await b.tags() == [card.tag]


@every_framing
@virtual_time
async def test_a_field_full_of_tags_is_listed_whole(framing):
    async with bench(framing, baud=9600) as b:
        cards = [Iso15693(f"E0040100000000{number:02X}") for number in range(64)]
        for card in cards:
            b.reader.place(card)
        sighting = await b.driver.poll({card.tag.uid for card in cards}, census=True)
        assert set(sighting.tags) == {card.tag for card in cards}


@virtual_time
async def test_only_the_configured_technologies_are_searched():
    async with bench(config={"technologies": ["iso15693", "iso14443b"]}) as b:
        for card in one_of_each():
            b.reader.place(card)
        assert {tag.technology for tag in await b.tags()} == {"iso15693", "iso14443b"}


@virtual_time
async def test_a_silent_restart_is_noticed_and_polls_are_quick_again():
    async with bench(config={"technologies": ["iso14443a"]}) as b:
        b.reader.restart()
        await asyncio.sleep(0.1)
        for _ in range(3):
            await b.tags()
        assert b.bus.last_duration_s < 0.012
        assert b.reader.flag("manual_led")


@pytest.mark.parametrize("poll", ["list", "select"])
@pytest.mark.parametrize("flags", [(), ("no_banner", "noisy_environment")])
@every_framing
@virtual_time
async def test_a_card_that_lies_through_restarts_and_missed_reads_is_one_visit(framing, flags, poll):
    async with Rig(protocol_of(framing), config={"poll": poll}) as rig:
        door = rig.add("door", 1, flags=flags, frame_version=2 if framing == "binary-2" else 1)
        await rig.start()
        card = Classic1K("A1B2C3D4")
        door.place(card)
        await rig.next("tag.arrived")
        for wait_s in (1.5, 1.63, 1.71):
            door.restart()
            await asyncio.sleep(wait_s)
            card.miss_next = 1
        await asyncio.sleep(1)
        assert [event["type"] for event in rig.events][-1] == "tag.arrived"
        door.remove(card)
        await rig.next("tag.departed")
        assert rig.taps() == [("door", "A1B2C3D4")]


@virtual_time
async def test_the_select_fallback_polls_with_plain_s():
    async with bench(bus_config={"poll": "select"}) as b:
        card = Ultralight("04112233445566")
        b.reader.place(card)
        assert [await b.tags(), await b.tags()] == [[card.tag]] * 2
        assert b.sent() == [bytes.fromhex("02 01 01 73 73 03")] * 2


@pytest.mark.parametrize("flags", [(), ("noisy_environment",), ("multitag", "page_read")])
@virtual_time
async def test_a_factory_new_reader_in_continuous_read_works_as_it_comes(flags):
    async with Rig("multiiso-ascii") as rig:
        door = rig.add("door", flags=flags)
        door.place(Ultralight("04112233445566"))
        await asyncio.sleep(0.3)
        await rig.start()
        await rig.next("tag.arrived")
        assert rig.taps() == [("door", "04112233445566")]
        assert requests(rig.sim)[0] == b"."
        assert (rig.sim.baud, door.eeprom_writes) == (9600, 0)


@virtual_time
async def test_any_station_and_both_frame_versions_share_a_line():
    # 02 and 03 frame a message, 0D ends `m`, and 4E is "no tag".
    addresses = [1, 2, 3, 0x0D, 0x4E, 254]
    async with Rig(baud=115200) as rig:
        readers = [rig.add(f"r{at}", at, frame_version=1 + index % 2) for index, at in enumerate(addresses)]
        await rig.start()
        for reader in readers:
            reader.place(Classic1K(bytes((2, 0, 3, reader.address))))
        await rig.rounds(3)
        assert sorted(rig.taps()) == sorted((f"r{at}", f"020003{at:02X}") for at in addresses)


@pytest.mark.parametrize("firmware", FIRMWARES)
@every_framing
@virtual_time
async def test_a_phone_is_reported_although_its_uid_changes_while_it_is_confirmed(framing, firmware):
    async with bench(framing, firmware=firmware) as b:
        b.bus.distrust(1)
        b.reader.place(IsoDepA("04A1B2C3D4E580", random_uid=True))
        (tag,) = await b.tags()
        assert tag.random_uid


@virtual_time
async def test_a_dead_reader_costs_one_exchange():
    async with bench() as b:
        b.reader.power_off()
        with pytest.raises(Timeout):
            await b.driver.connect()
        assert len(b.sent()) == 1


@virtual_time
async def test_a_known_reader_comes_back_quickly_on_a_bus_in_doubt():
    async with bench(baud=9600, config={"technologies": ["iso14443a"]}) as b:
        b.bus.distrust(2)
        assert await b.driver.connect() == b.identity
        assert len(b.sent()) <= 16


@virtual_time
async def test_another_device_at_the_address_shows_its_own_serial_on_a_bus_in_doubt():
    async with bench(serial="0102030405") as b:
        b.reader.power_off()
        b.sim.add_reader(1, serial="0102030406", frame_version=2, flags=["new_serial_mode"])
        b.bus.distrust(1)
        assert (await b.driver.connect()).serial == "0102030406"
