import asyncio

import pytest

from gateway.model.events import Event, EventType
from gateway.simulator.cards import Classic1K, Iso15693, IsoDepA, Ultralight
from tests.support.badges import AES_KEY, STAFF, badge
from tests.support.rig import Rig
from tests.support.virtual_time import until, virtual_time


def visits(rig):
    return [(event["type"], event["tag"]["uid"]) for event in rig.events if "tag" in event]


@pytest.mark.parametrize("miss_rate", [0, 0.2])
@virtual_time
async def test_a_visit_is_one_arrival_and_one_departure(miss_rate):
    async with Rig(baud=115200) as rig:
        door, card = rig.add("door", 1), Classic1K("A1B2C3D4", miss_rate=miss_rate)
        await rig.start()
        for _ in range(2):
            door.place(card)
            await asyncio.sleep(8)
            door.remove(card)
            assert (await rig.next("tag.departed", within=1.5))["reason"] == "left"
        assert visits(rig) == [("tag.arrived", "A1B2C3D4"), ("tag.departed", "A1B2C3D4")] * 2


@virtual_time
async def test_a_card_that_lies_still_through_a_reader_restart_makes_no_event():
    async with Rig(baud=115200) as rig:
        door = rig.add("door", 1)
        await rig.start()
        door.place(Classic1K("A1B2C3D4"))
        await rig.next("tag.arrived")
        before = len(rig.events)
        for _ in range(3):
            door.restart()
            await asyncio.sleep(1.3)
        assert rig.events[before:] == []


@virtual_time
async def test_several_tags_come_and_go_each_by_itself():
    async with Rig(baud=115200) as rig:
        door = rig.add("door", 1)
        await rig.start()
        cards = [Classic1K("A1B2C3D4"), Ultralight("04112233445566"), Iso15693("E004010011223344")]
        for card in cards:
            door.place(card)
        await until(lambda: len(rig.taps()) == 3)
        door.remove(cards[1])
        await asyncio.sleep(3)
        assert visits(rig)[3:] == [("tag.departed", "04112233445566")]
        assert set(rig.reader("door").presence.uids) == {"A1B2C3D4", "E004010011223344"}


@virtual_time
async def test_a_phone_that_takes_a_new_uid_at_every_census_is_one_visit():
    async with Rig(baud=115200) as rig:
        door, phone = rig.add("door", 1), IsoDepA("04112233445566", random_uid=True)
        await rig.start()
        for _ in range(2):
            door.place(phone)
            await asyncio.sleep(3)
            door.remove(phone)
            await rig.next("tag.departed")
        first, gone, second, _ = visits(rig)
        assert first[1] == gone[1] != second[1]
        assert rig.of("tag.arrived")[0]["tag"]["random_uid"] is True


@virtual_time
async def test_tags_at_a_reader_that_goes_offline_depart_with_that_reason():
    async with Rig(baud=115200) as rig:
        door, _ = rig.add("door", 1), rig.add("other", 2)
        await rig.start()
        door.place(Classic1K("A1B2C3D4"))
        await rig.next("tag.arrived")
        door.power_off()
        assert (await rig.next("tag.departed"))["reason"] == "reader_offline"


@virtual_time
async def test_visits_of_an_earlier_run_are_carried_on_or_closed():
    def arrival(reader, uid):
        details = {"tag": {"uid": uid, "technology": "iso14443a"}}
        return Event(1, "j", "", EventType.TAG_ARRIVED, "hq", "east", reader, details)

    async with Rig(baud=115200) as rig:
        rig.add("door", 1).place(Classic1K("11111111"))
        earlier = [arrival("door", "11111111"), arrival("door", "22222222"), arrival("gone", "33333333")]
        await rig.start(open_visits=earlier)
        await asyncio.sleep(3)
        await rig.site.stop()
        assert visits(rig) == [("tag.departed", "33333333"), ("tag.departed", "22222222")]


@pytest.mark.parametrize("protocol", ["multiiso-binary", "gis"])
@pytest.mark.parametrize("gap_s", [0, 0.2])
@virtual_time
async def test_two_badges_with_random_uids_in_quick_succession_are_two_visits(protocol, gap_s):
    async with Rig(protocol, baud=115200) as rig:
        rig.add_key("aes", "aes128", AES_KEY)
        rig.document["credentials"] = [STAFF]
        door = rig.add("door", 1, config={"credential": "staff"})
        await rig.start()
        for data in ("01", "02"):
            card = badge(f"041111111111{data}", data, random_uid=True)
            door.place(card)
            await asyncio.sleep(4)
            door.remove(card)
            await asyncio.sleep(gap_s)
        await asyncio.sleep(2)
        assert [event["credential"]["data"] for event in rig.of("tag.arrived")] == ["01", "02"]
        assert [type for type, _ in visits(rig)] == ["tag.arrived", "tag.departed"] * 2
