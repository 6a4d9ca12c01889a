import pytest

from gateway.simulator.cards import (
    Classic1K,
    Classic4K,
    ICode,
    ICodeEpc,
    ICodeUid,
    Iso15693,
    Sr176,
    TypeBCard,
    Ultralight,
)
from tests.support.multiiso_dialogue import FRAMINGS, dialogue
from tests.support.virtual_time import virtual_time

pytestmark = pytest.mark.parametrize("framing", FRAMINGS)
BLOCK = "00112233445566778899AABBCCDDEEFF"


@virtual_time
async def test_classic_is_read_and_written_after_a_login_to_that_sector(framing):
    async with dialogue(framing, Classic1K("B2197B58", blocks={4: BLOCK})) as talk:
        await talk.check(f"""
            rb 04 -> 'N'
            s -> B2197B58
            l 01 AA FFFFFFFFFFFF -> 'L'
            rb 04 -> {BLOCK}
            w 05 {BLOCK} -> {BLOCK}
            rd 04 03 -> {BLOCK} {BLOCK} {"00" * 16}
            r 07 -> 000000000000 FF078069 FFFFFFFFFFFF
            r 41 -> 'R'
            rb 08 -> 'F'
            rb 04 -> 'N'
        """)


@virtual_time
async def test_login_takes_given_transport_and_stored_keys(framing):
    card = Classic4K("B2197B58", key_a="A0A1A2A3A4A5", key_b="FF12FFFFFF35", access="787788")
    async with dialogue(framing, card, keys={4: "A0A1A2A3A4A5", 2: "FF12FFFFFF35"}) as talk:
        await talk.check("""
            s -> B2197B58
            l 02 AA <CR> -> 'L'
            l 0A BB FF12FFFFFF35 -> 'L'
            l 0E 14 -> 'L'
            l 07 32 -> 'L'
            l 40 AA <CR> -> 'R'
            l 01 50 -> 'R'
            l 04 FF <CR> -> 'X'
            l 02 AA <CR> -> 'N'
            s -> B2197B58
            l 3F BB <CR> -> 'X'
        """)


@virtual_time
async def test_large_sector_of_a_4k_card_fills_a_version_1_frame(framing):
    sector = BLOCK * 15 + "000000000000 FF078069 FFFFFFFFFFFF"
    async with dialogue(framing, Classic4K("B2197B58", blocks={0x90: BLOCK * 15})) as talk:
        await talk.check("s -> B2197B58 \n l 24 FF <CR> -> 'L'")
        await talk.check("rd 90 10 -> " + ("'F'" if framing == "binary-2" else sector))


@virtual_time
async def test_values_are_big_endian_on_the_wire_and_little_endian_on_the_card(framing):
    card = Classic1K("B2197B58")
    async with dialogue(framing, card) as talk:
        await talk.check("""
            s -> B2197B58
            l 01 FF <CR> -> 'L'
            wv 05 010055EF -> 010055EF
            rb 05 -> EF550001 10AAFFFE EF550001 05FA05FA
            + 05 00000100 -> 010056EF
            - 05 00000001 -> 010056EE
            = 05 06 -> 010056EE
            rv 06 -> 010056EE
            rv 04 -> 'I'
            - 04 00000001 -> 'I'
        """)
        assert card.value(5) == 0x010056EE


@virtual_time
async def test_value_read_without_a_login_fails_as_each_manual_says(framing):
    for firmware, error in (("MultiISO 1.0", "N"), ("MultiISO 1.2.5", "F")):
        async with dialogue(framing, Classic1K("B2197B58", values={4: 1}), firmware=firmware) as talk:
            await talk.check(f"s -> B2197B58 \n rv 04 -> '{error}'")


@virtual_time
async def test_ultralight_write_stores_four_bytes_and_is_checked_against_sixteen(framing):
    async with dialogue(framing, Ultralight("04E9E700000000")) as talk:
        await talk.check(f"""
            s -> 04E9E700000000
            wb 04 {BLOCK} -> 'F'
            rb 04 -> 00112233 {"00" * 12}
            wb 05 44556677 {"00" * 12} -> 44556677 {"00" * 12}
            of 12 01 -> 01
            wb 06 {BLOCK} -> 00
            rb 04 -> 00112233 44556677 00112233 00000000
        """)


@virtual_time
async def test_iso15693_blocks_are_written_and_locked(framing):
    async with dialogue(framing, Iso15693("E004010012345678")) as talk:
        await talk.check("""
            s -> E004010012345678
            wd 05 02 1122334455667788 -> 1122334455667788
            rb 06 -> 55667788
            k 05 -> 'K' 05
            k 05 -> 'X'
            wb 05 00000000 -> 'F'
            rd 05 02 -> 1122334455667788
            rb 1C -> 'F'
            l 01 FF <CR> -> 'O'
            rv 04 -> 'O'
        """)


@virtual_time
async def test_sr176_has_its_uid_low_page_first_and_locks_pages_in_pairs(framing):
    async with dialogue(framing, Sr176("D002080102030405")) as talk:
        await talk.check("""
            s -> D002080102030405
            rd 00 04 -> 05040302010802D0
            wb 00 0000 -> 'F'
            wb 04 1122 -> 1122
            k 04 -> 'K' 04
            wb 05 1122 -> 'F'
            wb 06 1122 -> 1122
        """)


@virtual_time
async def test_icode_pages_are_locked_by_their_access_bits(framing):
    async with dialogue(framing, ICode("0100000012345678")) as talk:
        await talk.check("""
            s -> 0100000012345678
            rd 00 03 -> 78563412 00000001 F0FFFFFF
            wb 02 F0F3FFFF -> F0F3FFFF
            wb 05 11223344 -> 'F'
            wb 04 11223344 -> 11223344
            k 04 -> 'O'
        """)


@virtual_time
async def test_icode_epc_is_written_and_never_read(framing):
    epc = "3005FB63AC1F3841EC880467"
    async with dialogue(framing, ICodeEpc(bytes(12))) as talk:
        await talk.check(f"s -> {'00' * 12} \n rb 00 -> 'O' \n wb 00 {epc} -> {epc} \n s -> {epc}")


@virtual_time
async def test_icode_uid_takes_user_data_and_a_destroy_code(framing):
    label, data = ICodeUid("0102030405"), BLOCK[:24]
    async with dialogue(framing, label) as talk:
        await talk.check(
            f"s -> 0102030405 \n wb 00 {data} -> {data} \n wb 01 A1B2C3 -> A1B2C3 \n rb 00 -> {data}"
        )
        assert label.destroy_code == bytes.fromhex("A1B2C3")


@virtual_time
async def test_tag_without_memory_is_an_operation_mode_failure(framing):
    async with dialogue(framing, TypeBCard("34030F07")) as talk:
        await talk.check("s -> 34030F07 \n rb 00 -> 'O' \n wb 05 11223344 -> 'O'")
