import asyncio

import pytest

from gateway.simulator.cards import (
    Classic1K,
    ICode,
    ICodeEpc,
    ICodeUid,
    Iso15693,
    IsoDepA,
    IsoDepB,
    Sr176,
    TypeBCard,
    Ultralight,
)
from tests.support.multiiso_dialogue import FRAMINGS, dialogue
from tests.support.virtual_time import virtual_time

every_framing = pytest.mark.parametrize("framing", FRAMINGS)


@pytest.mark.parametrize(
    ("kind", "uid", "type_letter", "leading"),
    [
        (Classic1K, "B2197B58", "a", "M"),
        (TypeBCard, "34030F07", "b", "Z"),
        (Sr176, "D002080102030405", "s", "S"),
        (ICode, "0100000012345678", "i", "I"),
        (Iso15693, "E004010012345678", "v", "V"),
        (ICodeEpc, "3005FB63AC1F3841EC880467", "e", "E"),
        (ICodeUid, "0102030405", "d", "D"),
    ],
)
@virtual_time
async def test_tag_is_found_only_while_its_type_is_searched(kind, uid, type_letter, leading):
    async with dialogue("binary-2", kind(uid)) as talk:
        await talk.check(f"""
            s -> {uid}
            o-{type_letter} -> 'O-{type_letter.upper()}'
            s -> 'N'
            o{type_letter} -> 'O{type_letter.upper()}'
            of 01 01 -> 01
            s -> '{leading}' {uid}
        """)


@every_framing
@virtual_time
async def test_list_gives_each_tag_and_then_the_count(framing):
    async with dialogue(framing, TypeBCard("34030F07"), Ultralight("04E9E700000000")) as talk:
        await talk.check("""
            m <CR> -> 04E9E700000000 | 34030F07 | 02
            m 04E9E700000000 <CR> -> 04E9E700000000
            m 04E9E700000001 <CR> -> 'N'
        """)


@pytest.mark.parametrize(("empty_list", "answer"), [("N", "'N'"), ("count", "00")])
@virtual_time
async def test_without_a_field_reset_a_list_shows_only_new_tags(empty_list, answer):
    async with dialogue("binary-1", Classic1K("B2197B58"), empty_list=empty_list) as talk:
        await talk.check(f"of 06 01 -> 01 \n m <CR> -> B2197B58 | 01 \n m <CR> -> {answer}")
        talk.reader.place(Classic1K("81635640"))
        await talk.check("""
            m <CR> -> 81635640 | 01
            m B2197B58 <CR> -> 'N'
            y 0A 25 -> 'Y'
            m <CR> -> B2197B58 | 81635640 | 02
            of 14 01 -> 01
            m B2197B58 <CR> -> B2197B58
        """)


@virtual_time
async def test_list_holds_64_tags_at_most():
    labels = [Iso15693(f"E0040100000000{number:02X}") for number in range(70)]
    async with dialogue("ascii", *labels) as talk:
        lines = (await talk.client.ask(b"m\r", 2000)).split()
        assert (len(set(lines[:-1])), lines[-1]) == (64, b"40")


@virtual_time
async def test_type_b_search_can_wake_listed_iso15693_tags():
    label = Iso15693("E004010012345678")
    async with dialogue("binary-1", label, flags=["no_multitag_reset"], iso15693_interference=True) as talk:
        await talk.check("m <CR> -> E004010012345678 | 01 \n" * 2 + "ov -> 'OV' \n m <CR> -> 'N'")


@virtual_time
async def test_afi_hides_iso15693_and_type_b_tags_of_other_families():
    labels = Iso15693("E004010000000001", afi=0x31), Iso15693("E004010000000002", afi=0x42)
    async with dialogue("binary-1", *labels, TypeBCard("34030F07"), Classic1K("B2197B58")) as talk:
        await talk.check("og 08 42 -> 42 \n m <CR> -> B2197B58 | E004010000000002 | 02")


@every_framing
@virtual_time
async def test_extended_id_surrounds_the_uid(framing):
    async with dialogue(framing, Classic1K("04E9E700000000"), TypeBCard("34030F07")) as talk:
        await talk.check("""
            of 05 01 -> 01
            s -> 01 04E9E700000000
            of 11 01 -> 01
            of 13 01 -> 01
            s -> 4400 04E9E700000000 08
            ob -> 'OB'
            s -> 34030F07 00000000 008171 00
        """)


@every_framing
@virtual_time
async def test_high_speed_select_adds_frame_size_and_speed(framing):
    async with dialogue(framing, IsoDepA("04220F144B1C80")) as talk:
        await talk.check("""
            h 08 -> 04220F144B1C80 58
            h 80 -> 04220F144B1C80 51
            hc 88 -> 04220F144B1C80 58
            h 24 -> 24
            h 38 -> 38
            h 14 -> 14
            m 04220F144B1C80 <CR> -> 04220F144B1C80 54
            h 18 -> 18
            pr -> 00
            m 04220F144B1C80 <CR> -> 04220F144B1C80
            of 05 01 -> 01
            h 08 -> 01 04220F144B1C80 067577810280 58
        """)


@every_framing
@virtual_time
async def test_high_speed_select_marks_a_plain_tag_and_a_collision(framing):
    async with dialogue(framing, Ultralight("0491DFE9F10280"), IsoDepB("34030F07")) as talk:
        await talk.check("""
            h 08 -> 0491DFE9F10280 F0
            hc 88 -> 0491DFE9F10280 F0 08
            hw 88 0A 20 32 -> 0491DFE9F10280 F0 08
        """)


@virtual_time
async def test_high_speed_wait_answers_when_a_card_comes_or_its_time_is_up():
    async with dialogue("ascii") as talk:
        await talk.check("hw 88 0A 20 32 -> 'N'")
        assert talk.client.arrivals[-1] == pytest.approx(10 + 32 + 200 + 13 * 10 / 9.6, abs=1)
        asyncio.get_running_loop().call_later(0.1, talk.reader.place, IsoDepA("04220F144B1C80"))
        await talk.check("hw 88 0A 20 32 -> 04220F144B1C80 58")
        assert 100 < talk.client.arrivals[0] < 130


@every_framing
@virtual_time
async def test_deselect_wait_tells_whether_the_card_stayed(framing):
    card = IsoDepA("04220F714B1C80")
    async with dialogue(framing, card) as talk:
        await talk.check("s -> 04220F714B1C80 \n dc 32 00 04220F714B1C80 -> 04220F714B1C80")
        assert talk.client.arrivals[0] > 200
        asyncio.get_running_loop().call_later(0.1, talk.reader.remove, card)
        await talk.check("dc 32 01 04220F714B1C80 -> 'N'")
        assert talk.client.arrivals[-1] < 120


@virtual_time
async def test_quiet_halts_the_selected_tag():
    async with dialogue("binary-2", Classic1K("B2197B58"), flags=["no_multitag_reset"]) as talk:
        await talk.check("""
            q -> 'N'
            s -> B2197B58
            q -> 'Q'
            m <CR> -> 'N'
            poff -> 'P'
            m <CR> -> B2197B58 | 01
        """)


@virtual_time
async def test_card_can_miss_a_search_and_is_in_one_field_at_a_time():
    card = Classic1K("B2197B58")
    async with dialogue("binary-1", card) as talk:
        card.miss_next = 1
        await talk.check("s -> 'N' \n s -> B2197B58")
        talk.bus.add_reader(2).place(card)
        await talk.check("rb 00 -> 'N' \n s -> 'N'")


@virtual_time
async def test_random_uid_changes_at_every_field_reset():
    async with dialogue("binary-1", IsoDepA("04220F714B1C80", random_uid=True)) as talk:
        uids = {await talk.data("s") for _ in range(3)}
        assert [(uid[0], len(uid)) for uid in uids] == [(0x08, 4)] * 3
