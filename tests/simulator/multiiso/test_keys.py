import pytest
from Crypto.Cipher import DES3

from gateway.simulator.cards import Classic1K, Iso15693
from tests.support.multiiso_dialogue import FRAMINGS, dialogue
from tests.support.virtual_time import virtual_time

pytestmark = pytest.mark.parametrize("framing", FRAMINGS)
MASTER = bytes.fromhex("01020407080B0D0E10131516191A1C1F")
NAME = "5349544520204B455931"


async def log_in(talk):
    cipher, ours = DES3.new(MASTER, DES3.MODE_ECB), bytes(range(8))
    theirs = await talk.data("ar 01 01 00")
    await talk.check(f"ar 02 {ours.hex()} {cipher.encrypt(theirs).hex()} -> {cipher.encrypt(ours).hex()}")


def enciphered(key):
    return DES3.new(MASTER, DES3.MODE_CBC, iv=bytes(8)).encrypt(bytes.fromhex(key).ljust(16, b"\0")).hex()


@virtual_time
async def test_des_gives_the_published_known_answer(framing):
    async with dialogue(framing) as talk:
        await talk.check("""
            ds 04 0123456789ABCDEF 4E6F772069732074 -> 3FA40E8A984D4815
            ds 00 0123456789ABCDEF 3FA40E8A984D4815 -> 4E6F772069732074
            ds 06 0123456789ABCDEF0123456789ABCDEF 4E6F772069732074 -> 3FA40E8A984D4815
            ds 05 00 0000000000000000 -> 8CA64DE9C1B123A7
            ds 05 01 0000000000000000 -> 'R'
        """)


@virtual_time
async def test_key_table_stays_closed_without_the_right_key(framing):
    async with dialogue(framing) as talk:
        await talk.data("ar 01 01 00")
        await talk.check(f"""
            ar 02 {"00" * 16} -> 'X'
            ar 01 03 00 -> 'X'
            uk 03 A0 {NAME} {"00" * 16} -> 'X'
            ua 03 00 0400 -> 'X'
            uc 03 00 02 -> 'X'
            rt -> 'X'
            ia 01 00 -> 3F0F
        """)


@virtual_time
async def test_stored_key_opens_a_card_until_it_is_deleted(framing):
    async with dialogue(framing, Classic1K("B2197B58", key_a="FF12FFFFFF35")) as talk:
        await log_in(talk)
        await talk.check(f"""
            uk 03 A0 {NAME} {enciphered("FF12FFFFFF35")} -> 03
            ia 03 03 -> 0000
            s -> B2197B58
            l 01 13 -> 'L'
            uk 03 50 {NAME} -> 03
            l 01 13 -> 'R'
            ar 00 -> 00
            rt -> 'X'
        """)


@virtual_time
async def test_rights_and_type_of_a_key_change_until_the_table_is_reset(framing):
    async with dialogue(framing) as talk:
        await log_in(talk)
        await talk.check(f"""
            uk 03 A0 {NAME} {enciphered("0123456789ABCDEF")} -> 03
            uc 03 03 02 -> 0000
            it 02 -> 02 {"00" * 10} {NAME}
            ds 05 01 4E6F772069732074 -> 'X'
            ua 02 01 2000 -> 2000
            ds 05 01 4E6F772069732074 -> 3FA40E8A984D4815
            rt -> 'RT'
            it 02 -> 01 {"00" * 10}
        """)


@virtual_time
async def test_long_key_status_comes_in_two_answers(framing):
    names = [f"{number:020X}" for number in range(28)]
    async with dialogue(framing, keys={27: "FFFFFFFFFFFF"}) as talk:
        await talk.check(f"it 03 -> 99 {''.join(names[:25])} | 03 {''.join(names[25:])}")


@virtual_time
async def test_my_d_sector_opens_only_with_the_key_that_was_issued(framing):
    async with dialogue(framing, Iso15693("6005000012345678", blocks={8: "1122334455667788"})) as talk:
        await talk.check("""
            as 20 04 00 0300 0000000000000000 -> 'N'
            s -> 6005000012345678
            ik A0 00 0400 0000000000000000 -> 'IK'
            as 20 04 00 0300 0000000000000000 -> 'L'
            as 40 6005000012345678 04 00 0300 0000000000000001 -> 'X'
            as 20 04 01 0300 0000000000000000 -> 'R'
            z 03 20 100800 -> 00 1122334455667788
        """)


@virtual_time
async def test_key_transfer_waits_until_it_is_aborted_or_another_tag_comes(framing):
    async with dialogue(framing) as talk:
        prepare = "ut 04 00 0300 0000000000000000 ->"
        await talk.check(f"* -> 'F' \n {prepare} \n ! -> FF \n * -> 00 \n ! -> 'F' \n {prepare}")
        talk.reader.place(Classic1K("B2197B58"))
        await talk.check("! -> 02")
