import asyncio
import random

import pytest

from gateway.drivers.gis import FAMILY
from gateway.simulator.cards import Classic1K, Iso15693, IsoDepA, IsoDepB, Ntag213
from gateway.site.bus_requests import discover
from gateway.site.signal_requests import SignalRequest, signal
from tests.support.rig import ADMIN, Rig
from tests.support.virtual_time import until, virtual_time

LABEL = "E004FF02FFFF00FF"
CARD_WORK = {"read", "write", "classic", "value", "apdu"}


def uids(cards):
    return sorted(card.uid.hex().upper() for card in cards)


def requests(rig):
    return [frame.data for frame in rig.sim.log if frame.direction == "request"]


@virtual_time
async def test_each_technology_arrives_once_at_its_own_address_and_departs():
    cards = {"a": Classic1K("A1B2C3D4"), "b": IsoDepB("11223344"), "v": Iso15693(LABEL)}
    async with Rig("gis") as rig:
        doors = {name: rig.add(name, address) for name, address in zip(cards, (2, 0x15, 254), strict=True)}
        await rig.start()
        for name, card in cards.items():
            doors[name].place(card)
        await rig.rounds(20)
        assert {event["reader"]: event["tag"] for event in rig.of("tag.arrived")} == {
            name: card.tag.to_json() for name, card in cards.items()
        }
        assert (len(rig.taps()), rig.of("tag.departed")) == (3, [])
        for name, card in cards.items():
            doors[name].remove(card)
        await until(lambda: len(rig.of("tag.departed")) == 3)
        assert rig.sim.counters.guard_violations == rig.sim.counters.eeprom_writes == 0


@pytest.mark.parametrize(
    "serials",
    [random.Random(1).sample(range(2**48), 20), [number << 40 for number in range(20)]],
    ids=["random", "alike in their lowest 40 bits"],
)
@virtual_time
async def test_twenty_labels_at_once_are_told_apart_by_masks(serials):
    labels = [Iso15693(f"E004{serial:012X}") for serial in serials]
    async with Rig("gis") as rig:
        door = rig.add("door")
        await rig.start()
        for label in labels:
            door.place(label)
        await rig.rounds(4)
        assert sorted(uid for _, uid in rig.taps()) == uids(labels)
        door.remove(labels[7])
        assert (await rig.next("tag.departed"))["tag"]["uid"] == labels[7].tag.uid
        assert len(rig.of("tag.departed")) == 1


@virtual_time
async def test_cards_that_join_others_are_seen_and_those_that_stay_make_no_events():
    cards = [Classic1K("A1B2C3D4"), Ntag213("04A1B2C3D4E580"), IsoDepB("11223344"), IsoDepB("55667788")]
    async with Rig("gis") as rig:
        door = rig.add("door")
        await rig.start()
        for card in cards:
            door.place(card)
            await rig.next("tag.arrived")
        door.restart()
        await rig.rounds(20)
        door.remove(cards[0])
        await rig.next("tag.departed")
        await rig.rounds(20)
        assert sorted(uid for _, uid in rig.taps()) == uids(cards)
        assert [event["tag"]["uid"] for event in rig.of("tag.departed")] == ["A1B2C3D4"]


@virtual_time
async def test_a_phone_that_lies_still_keeps_its_random_uid():
    phone = IsoDepA("04A1B2C3D4E580", random_uid=True)
    async with Rig("gis") as rig:
        door = rig.add("door")
        await rig.start()
        door.place(phone)
        await asyncio.sleep(3)
        assert rig.taps() == [("door", phone.tag.uid)]


@pytest.mark.parametrize("refusal", ["cancel", "nak"])
@virtual_time
async def test_a_reader_in_reader_mode_is_switched_in_ram_also_after_a_silent_restart(refusal):
    async with Rig("gis") as rig:
        others = [rig.add(f"other{address}", address) for address in range(2, 9)]
        door = rig.add("door", 1, reader_mode=True, refusal=refusal)
        await rig.start()
        assert not door.reader_mode.active
        await until(lambda: requests(rig)[-1][1] == others[0].address)
        door.restart()
        door.place(Classic1K("A1B2C3D4"))
        await rig.next("tag.arrived", within=2)
        await rig.rounds(3)
        assert rig.taps() == [("door", "A1B2C3D4")]
        assert (door.eeprom_writes, rig.of("reader.offline")) == (0, [])


@pytest.mark.parametrize(
    ("device", "technologies", "card_work"),
    [
        (121, {"iso15693"}, {"read", "write"}),
        (145, {"iso15693"}, {"read", "write"}),
        (144, {"iso15693"}, set()),
        (164, {"iso14443a"}, set()),
        (161, {"iso15693", "iso14443a", "iso14443b"}, CARD_WORK),
        (405, {"iso15693", "iso14443a", "iso14443b"}, CARD_WORK),
    ],
)
@virtual_time
async def test_capabilities_follow_from_the_device_number(device, technologies, card_work):
    async with Rig("gis") as rig:
        rig.add("door", device=device, serial="0A0B0C0D")
        await rig.start()
        identity = rig.reader("door").identity
    assert (set(identity.technologies), identity.capabilities & CARD_WORK) == (technologies, card_work)
    assert identity.serial == "0A0B0C0D"
    assert f"device {device}" in identity.firmware


@virtual_time
async def test_a_reader_without_a_configured_technology_stays_offline_with_the_reason():
    async with Rig("gis") as rig:
        rig.add("door", device=145, config={"technologies": ["iso14443a"]})
        await rig.start(wait=False)
        assert "TS-HRW36 does not look for iso14443a" in (await rig.next("reader.offline"))["detail"]


@pytest.mark.parametrize("technologies", [["iso14443a"], ["iso14443b"], ["iso15693"], []])
@pytest.mark.parametrize("baud", [19200, 115200])
@virtual_time
async def test_an_idle_poll_is_one_exchange_a_technology_and_takes_the_predicted_time(technologies, baud):
    async with Rig("gis", baud=baud) as rig:
        rig.add("door", config={"technologies": technologies} if technologies else {})
        await rig.start()
        rig.sim.log.clear()
        await rig.rounds(3)
        sent = [frame for frame in rig.sim.log if frame.direction == "request"]
        first, again = sent[0], sent[len(technologies) or 3]
        assert again.data == first.data
        bus = rig.settings().buses[0]
        assert again.start - first.start == pytest.approx(FAMILY.idle_poll_s(bus, bus.readers[0]), rel=0.01)


@virtual_time
async def test_a_dead_reader_costs_one_short_exchange_a_probe_and_comes_back():
    async with Rig("gis") as rig:
        rig.add("live", 1, config={"technologies": ["iso14443a"]})
        dead = rig.add("dead", 2)
        await rig.start()
        dead.power_off()
        await rig.next("reader.offline")
        await asyncio.sleep(2)
        rig.sim.log.clear()
        await asyncio.sleep(3)
        probes = [frame for frame in requests(rig) if frame[1] == 2]
        assert set(probes) == {bytes.fromhex("02 02 f0 00 f2")}
        assert len(probes) <= 3
        dead.power_on()
        dead.place(Iso15693(LABEL))
        assert (await rig.next("tag.arrived", within=2))["reader"] == "dead"


@virtual_time
async def test_taps_flow_within_three_seconds_of_a_full_buss_return():
    async with Rig("gis") as rig:
        doors = [rig.add(f"door{n}", n, config={"technologies": ["iso14443a"]}) for n in range(1, 33)]
        await rig.start()
        rig.sim.unplug()
        await rig.next("bus.down")
        doors[-1].place(Classic1K("A1B2C3D4"))
        rig.sim.replug()
        assert (await rig.next("tag.arrived", within=3))["reader"] == "door32"


@pytest.mark.parametrize("late_ms", [70, 85, 100, 130, 400])
@virtual_time
async def test_a_late_reply_with_a_uid_is_not_credited_to_another_reader(late_ms):
    async with Rig("gis") as rig:
        door = rig.add("door", 1)
        rig.add("other", 2)
        await rig.start()
        delayed = []

        def delay_the_first_uid(frame):
            if b"\xa1\xb2" in frame.data and not delayed:
                delayed.append(frame)
                frame.delay_ms = late_ms

        rig.sim.faults.hooks.append(delay_the_first_uid)
        door.place(Classic1K("A1B2C3D4"))
        await asyncio.sleep(2)
        assert delayed
        assert (rig.taps(), rig.of("tag.departed")) == ([("door", "A1B2C3D4")], [])


@pytest.mark.parametrize(
    ("card", "position"),
    [(Classic1K("A1B2C3D4"), 5), (IsoDepB("A1B2C3D4"), 4), (Iso15693("E004000000A1B2C3"), 8)],
)
@virtual_time
async def test_in_doubt_a_uid_that_was_garbled_past_the_checksum_is_no_tap(card, position):
    async with Rig("gis") as rig:
        door = rig.add("door")
        await rig.start()
        rig.sim.faults.drop("reply")
        await rig.rounds(3)
        garbled = []

        def garble_once(frame):
            if frame.direction == "reply" and b"\xb2" in frame.data and not garbled:
                data = bytearray(frame.data)
                data[position] ^= 0x10
                data[position + 1] ^= 0x10
                frame.data = bytes(data)
                garbled.append(frame)

        rig.sim.faults.hooks.append(garble_once)
        door.place(card)
        await rig.rounds(6)
        assert garbled
        assert rig.taps() == [("door", card.tag.uid)]


@pytest.mark.parametrize(
    "faults",
    [
        {"echo": True, "stray_rate": 0.5, "split_ms": 15},
        {"loss_rate": 0.04, "damage_rate": 0.04, "noise_rate": 0.1},
        {"late_rate": 0.03, "late_ms": 120, "miss_rate": 0.1},
    ],
    ids=["split", "lossy", "late"],
)
@virtual_time
async def test_every_tap_comes_once_at_its_door_on_a_bad_line(faults):
    async with Rig("gis", seed=5) as rig:
        doors = {f"door{address}": rig.add(f"door{address}", address) for address in (1, 2)}
        await rig.start()
        for name, level in faults.items():
            setattr(rig.sim.faults, name, level)
        expected = []
        for number in range(6):
            name = f"door{number % 2 + 1}"
            kind, start = ((Classic1K, "A1B2C3"), (IsoDepB, "B1B2C3"), (Iso15693, "E0040000000000"))[
                number % 3
            ]
            card = kind(f"{start}{number:02X}")
            doors[name].place(card)
            await asyncio.sleep(2)
            doors[name].remove(card)
            expected.append((name, card.tag.uid))
        assert rig.taps() == expected


@pytest.mark.parametrize("lost", ["f5 01 00", "f5 01 01"], ids=["off", "on"])
@virtual_time
async def test_a_field_reset_holds_when_a_stray_answer_stands_in_for_a_lost_request(lost):
    async with Rig("gis") as rig:
        door = rig.add("door")
        await rig.start()
        door.place(Classic1K("A1B2C3D4"))
        await rig.next("tag.arrived")
        struck = []

        def stand_in(frame):
            if frame.data[2:-1] == bytes.fromhex(lost) and not struck:
                struck.append(frame)
                frame.lost = True
                door.after(30, lambda: door.send(bytes.fromhex("02 01 00 00 01")))

        rig.sim.faults.hooks.append(stand_in)
        rig.sim.faults.drop("reply")
        await asyncio.sleep(2)
        assert struck
        assert rig.of("tag.departed") == []


@virtual_time
async def test_discovery_finds_every_address_and_two_readers_at_one():
    async with Rig("gis") as rig:
        door = rig.add("door", 1, serial="01020304")
        rig.sim.add_reader(7, device=145, reader_mode=True)
        rig.sim.add_reader(254)
        rig.sim.add_reader(9)
        rig.sim.add_reader(9)
        await rig.start()
        door.place(Classic1K("A1B2C3D4"))
        report = await discover(rig.bus, ADMIN)
        assert [(each.address, each.reader) for each in report.readers] == [
            (1, "door"),
            (7, None),
            (254, None),
        ]
        assert report.readers[0].serial == "01020304"
        assert [conflict.address for conflict in report.conflicts] == [9]
        assert (rig.taps(), rig.of("tag.departed")) == ([("door", "A1B2C3D4")], [])


@virtual_time
async def test_a_signal_sets_led_beeper_and_relay_in_one_exchange_and_they_go_to_rest():
    async with Rig("gis") as rig:
        door = rig.add("door")
        await rig.start()
        rig.sim.log.clear()
        await signal(rig.reader("door"), ADMIN, SignalRequest(led="green", output=True, beep=True))
        assert {name for name, high in door.outputs.items() if high} == {"green", "output", "beeper"}
        assert [frame[3:-1] for frame in requests(rig) if frame[2] == 0xF6] == [bytes.fromhex("02 ff 51")]
        await until(lambda: not any(door.outputs.values()), within=1.1)


@virtual_time
async def test_an_input_that_the_config_names_gives_events():
    async with Rig("gis") as rig:
        door = rig.add("door", config={"inputs": [{"name": "exit", "pin": "in2"}]})
        await rig.start()
        await rig.rounds(5)
        door.set_input("in2", True)
        await until(lambda: any(event["active"] for event in rig.of("input.changed")))
        assert rig.of("input.changed")[-1]["input"] == "exit"
        assert "output" in rig.reader("door").capabilities
