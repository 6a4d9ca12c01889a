"""APDUs, and the credentials that are read at a tap, on every family that can."""

import asyncio
import json
import random
from itertools import count

import pytest

from gateway.model.errors import GatewayError, OutcomeUnknown
from gateway.simulator.cards import Classic1K, Desfire, Iso15693, IsoDepA, IsoDepB, Ntag213
from tests.support.door import on_every_link, on_every_setup, open_door, with_fault_at
from tests.support.virtual_time import virtual_time

UID = "04A1B2C3D4E580"
AES, CLASSIC = "8A3F61C0D5E7429B1C6D0E5F7A89B4C2", "5AC3E1F09B27"
SITE = {
    "keys": {"aes": ("aes128", AES), "classic": ("classic-a", CLASSIC)},
    "credentials": [
        {
            "name": "staff",
            "kind": "desfire",
            "key": "aes",
            "application": "F54230",
            "file": 1,
            "key_number": 1,
        },
        {"name": "old", "kind": "classic", "key": "classic", "block": 4, "length": 4},
        {"name": "visitor", "kind": "ndef"},
    ],
}
URI = bytes.fromhex("D1010C5504") + b"example.com"


def badge(**options):
    return Desfire(UID, application="F54230", key=AES, key_number=1, **{"data": "0000002A", **options})


@on_every_setup("apdu")
@pytest.mark.parametrize("kind", [IsoDepA, IsoDepB], ids=["type-a", "type-b"])
@pytest.mark.parametrize("link", ["clean", "split"])
@virtual_time
async def test_long_apdus_are_chained_both_ways(setup, kind, link):
    chance = random.Random(3)
    longest = setup.longest_apdu
    dialogue = {chance.randbytes(size): chance.randbytes(600 - size) for size in (5, 61, 130, longest)}
    card = kind("A1B2C3D4", responses=dialogue)
    async with open_door(setup, card, link=link) as door:
        assert await door.apdu(card, *dialogue) == list(dialogue.values())
    assert card.received == list(dialogue)


@on_every_setup("apdu")
@virtual_time
async def test_an_apdu_reaches_only_the_named_card(setup):
    cards = [IsoDepA(uid, responses={"00B0000001": uid + "9000"}) for uid in ("A1B2C3D4", UID)]
    async with open_door(setup, *cards) as door:
        for card in cards:
            assert await door.apdu(card, "00B0000001") == [card.uid + b"\x90\x00"]
    assert [len(card.received) for card in cards] == [1, 1]


@on_every_setup("apdu")
@virtual_time
async def test_no_lost_frame_makes_an_apdu_run_twice(setup):
    apdus = [b"\x00\xd6\x00\x00\x01\x01", b"\x00\xd6\x00\x00\x01\x02"]
    for frame in count(1):
        card = IsoDepA(UID, responses=dict.fromkeys(apdus, "9000"))
        async with open_door(setup, card, technologies=["iso14443a"]) as door:
            result = await with_fault_at(
                door, frame, lambda each: setattr(each, "lost", True), door.apdu(card, *apdus)
            )
        if result is None:
            break
        assert card.received == apdus[: len(card.received)]
        if isinstance(result, GatewayError):
            answered = len(result.details.get("responses", []))
            assert answered <= len(card.received) <= answered + isinstance(result, OutcomeUnknown)
        else:
            assert (result, card.received) == ([b"\x90\x00"] * 2, apdus)
    assert frame > 6


@on_every_setup("apdu")
@on_every_link
@virtual_time
async def test_a_tap_tells_a_genuine_badge_from_a_copy_of_its_uid(setup, link):
    async with open_door(setup, link=link, credential="staff", **SITE) as door:
        genuine = (await door.tap(card := badge()))["credential"]
        await door.take(card)
        copy = (await door.tap(Desfire(UID)))["credential"]
    assert genuine == {"name": "staff", "verified": True, "data": "0000002A", "error": None}
    assert (copy["verified"], copy["data"], copy["error"]) == (False, None, "card_error")


@on_every_setup("apdu")
@virtual_time
async def test_a_random_id_card_gives_its_true_uid_and_arrives_once(setup):
    async with open_door(setup, credential="staff", number="decimal", **SITE) as door:
        event = await door.tap(badge(random_uid=True, data="AB" * 200))
        await asyncio.sleep(2)
        assert len(door.rig.taps()) == 1
    assert event["tag"]["random_uid"]
    assert (event["credential"]["verified"], event["credential"]["uid"]) == (True, UID)
    assert event["number"] == {"format": "decimal", "value": str(int(UID, 16))}


@on_every_setup("classic")
@virtual_time
async def test_a_list_of_credentials_is_tried_in_order(setup):
    cards = [
        (badge(), "staff", True, "0000002A"),
        (Classic1K("A1B2C3D4", key_a=CLASSIC, blocks={4: "00000007FF"}), "old", True, "00000007"),
        (Classic1K("A1B2C3D5"), "old", False, None),
        (
            Ntag213("04A1B2C3D4E581", blocks={4: b"\x03\x10" + URI + b"\xfe"}),
            "visitor",
            False,
            URI.hex().upper(),
        ),
        (Desfire("04A1B2C3D4E582", ndef=URI), "visitor", False, URI.hex().upper()),
    ]
    async with open_door(setup, credential=["staff", "old", "visitor"], **SITE) as door:
        for card, *expected in cards:
            found = (await door.tap(card))["credential"]
            assert [found["name"], found["verified"], found["data"]] == expected, found
            await door.take(card)


@on_every_setup("iso15693")
@virtual_time
async def test_a_label_gives_its_ndef_message_whatever_else_the_list_holds(setup):
    card = Iso15693("E004010012345678", blocks={0: bytes.fromhex("E1400E010310") + URI + b"\xfe"})
    async with open_door(setup, credential=["staff", "old", "visitor"], **SITE) as door:
        found = (await door.tap(card))["credential"]
    assert (found["verified"], found["records"][0]["uri"]) == (False, "https://example.com")


@on_every_setup("apdu")
@virtual_time
async def test_a_card_that_slips_during_the_tap_is_verified_all_the_same(setup):
    card = badge()
    async with open_door(setup, credential="staff", **SITE) as door:

        def slip(_frame):
            if len(card.received) == 3:
                door.faults.clear()
                door.simulated.remove(card)
                asyncio.get_running_loop().call_later(0.03, door.simulated.place, card)

        door.faults.hooks.append(slip)
        assert (await door.tap(card))["credential"]["verified"]
        assert not door.faults.hooks


@on_every_setup("apdu")
@virtual_time
async def test_enrolled_cards_verify_and_no_key_shows_in_trace_events_or_log(setup, caplog):
    caplog.set_level("DEBUG")
    async with open_door(setup, credential=["staff", "old"], **SITE) as door:
        for card, name in ((Desfire(UID), "staff"), (Classic1K("A1B2C3D4"), "old")):
            assert not (await door.tap(card))["credential"]["verified"]
            assert (await door.enrol(card, name, "0000002A")).verified
            assert (await door.credential(card, name)).data.hex() == "0000002a"
            shown = json.dumps([door.rig.events, door.reader.bus.trace.entries()], default=repr) + caplog.text
            shown = shown.upper().replace(" ", "")
            for key in (bytes.fromhex(AES), bytes.fromhex(CLASSIC)):
                for form in (key, key[::-1], key.hex().upper().encode()):
                    assert form.hex().upper() not in shown
            await door.take(card)
