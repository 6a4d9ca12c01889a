"""The four DESFire examples of the 1.0 manual."""

import pytest

from gateway.simulator.cards import Desfire
from tests.support.multiiso_dialogue import FRAMINGS, dialogue
from tests.support.virtual_time import virtual_time

pytestmark = pytest.mark.parametrize("framing", FRAMINGS)
UID = "04E10E00000000"


@virtual_time
async def test_plain_data_file_is_created_and_used(framing):
    async with dialogue(framing, Desfire(UID), firmware="MultiISO 1.0") as talk:
        await talk.check(f"""
            s -> {UID}
            f 12 00 00 {"00" * 16} -> 'L'
            f 06 05 000010 0F 01 -> 00
            f 04 08 000010 -> 00
            f 08 0F 00 00 eeee 100000 -> 00
            s -> {UID}
            f 04 08 000010 -> 00
            f 02 0D 00 -> 00
            f 09 16 000000 1122334455 -> 00
            f 05 15 000000 10 -> 00 1122334455 {"00" * 11}
        """)


@virtual_time
async def test_enciphered_value_file_changes_at_the_commit(framing):
    async with dialogue(framing, Desfire(UID), firmware="MultiISO 1.0") as talk:
        await talk.check(f"""
            s -> {UID}
            f 12 00 00 {"00" * 16} -> 'L'
            f 06 05 000011 0F 01 -> 00
            f 04 08 000011 -> 00
            f 12 11 00 03 0000 00000000 FFFFFF7F 55555555 00 -> 00
            s -> {UID}
            f 04 08 000011 -> 00
            f 03 00 00 00 -> 'L'
            f 02 0D 00 -> 02
            f 01 17 -> 00 55555555
            f 05 19 11111111 -> 00
            f 01 17 -> 00 55555555
            f 01 1c -> 00
            f 01 17 -> 00 44444444
        """)


@virtual_time
async def test_wrong_key_fails_and_newer_firmware_lacks_the_command(framing):
    for firmware, error in (("MultiISO 1.0", "X"), ("MultiISO 1.2.5", "?")):
        async with dialogue(framing, Desfire(UID), firmware=firmware) as talk:
            await talk.check(f"s -> {UID} \n f 12 00 00 {'5A' * 16} -> '{error}'")
