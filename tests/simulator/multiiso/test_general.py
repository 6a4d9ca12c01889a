import pytest

from gateway.simulator.cards import Classic1K, Iso15693, TypeBCard
from tests.support.multiiso_dialogue import FRAMINGS, dialogue, frame
from tests.support.serial_client import connected
from tests.support.virtual_time import virtual_time

every_framing = pytest.mark.parametrize("framing", FRAMINGS)


@virtual_time
async def test_frames_are_those_printed_in_the_manual():
    async with connected("multiiso-binary") as (bus, client):
        reader = bus.add_reader(0x64, firmware="MultiISO 1.0")
        version = await client.ask(bytes.fromhex("02 64 01 76 13 03"))
        assert version == bytes.fromhex("02 00 0C 4D 75 6C 74 69 49 53 4F 20 31 2E 30 1F 03")
        await client.ask(frame(0x64, b"pw\x01"))
        assert reader.outputs["output"]
        assert await client.ask(bytes.fromhex("02 64 01 78 1D 03")) == b""
        assert not reader.outputs["output"]


@pytest.mark.parametrize(
    "request_",
    ["02 01 01 76 77 03", "02 01 01 76 76 04", "02 02 01 76 75 03", "02 01 01 76", "02 01 00 01 03"],
)
@virtual_time
async def test_bad_or_foreign_frame_gets_no_reply_and_the_next_one_does(request_):
    async with dialogue("binary-1") as talk:
        assert await talk.client.ask(bytes.fromhex(request_)) == b""
        await talk.check("rp 0A -> 01")


@every_framing
@virtual_time
async def test_request_may_come_a_byte_at_a_time(framing):
    async with dialogue(framing, Iso15693("E004010012345678")) as talk:
        await talk.check("s -> E004010012345678")
        for byte in talk.encode("wb 05 11223344"):
            await talk.client.ask(bytes([byte]), 3)
        await talk.client.listen()
        await talk.check("rb 05 -> 11223344")


@every_framing
@virtual_time
async def test_registers_have_their_factory_values(framing):
    async with dialogue(framing, serial="0102030405") as talk:
        await talk.check("""
            rp 00 -> 01
            rp 04 -> 05
            rp 0C -> 00
            rp 0D -> 20
            rp 0E -> FF
            rp 0F -> 0A
            rp 11 -> 03
            rp 12 -> 27
            rp 14 -> 0A
            rp 15 -> 25
            rp 18 -> 10
            rp 1D -> 05
            rp 1E -> EB
            rp F0 -> 'R'
            wp 04 00 -> 'R'
            wp 80 5A -> 5A
            rp 80 -> 5A
        """)
        assert talk.reader.eeprom_writes == 1


@every_framing
@virtual_time
async def test_reader_commands_answer_as_in_the_manual(framing):
    async with dialogue(framing) as talk:
        await talk.check("""
            v -> 'MultiISO 1.2.5'
            ra -> 'MultiISO 1.2.5'
            j -> '?'
            ! -> 'F'
            oa -> 'OA'
            o+v -> 'O+V'
            o-a -> 'O-A'
            ot -> 'OT'
            of 01 01 -> 01
            of 08 03 -> 03
            of 08 04 -> 'R'
            of 0C 01 -> 'R'
            og 04 50 -> 50
            og 0B 00 -> 'R'
            om 00 -> 00 05
            om 04 -> 'R'
            o& 01 -> 01
            poff -> 'P'
            pon -> 'P'
            y 0A 25 -> 'Y'
        """)


@every_framing
@virtual_time
async def test_firmware_1_0_lacks_the_newer_commands(framing):
    async with dialogue(framing, firmware="MultiISO 1.0") as talk:
        lacking = ("dc 32 00 01020304", "hc 88", "hw 88 0A 20 32", "o& 01", "o#", "om 00", "ox", "rd 05 04")
        await talk.check("\n".join(f"{request} -> '?'" for request in (*lacking, "wd 05 01 11223344")))
        await talk.check("""
            of 12 01 -> 'R'
            og 09 05 -> 'R'
            rp 18 -> 50
            rp 1A -> 20
        """)


@every_framing
@virtual_time
async def test_leds_and_user_port(framing):
    async with dialogue(framing) as talk:
        await talk.check("dg -> 'DG'")
        assert talk.reader.outputs == {"green": True, "red": False, "output": False}
        await talk.check("pr -> 00")
        assert not talk.reader.outputs["green"], "without the LED flag the reader takes its LEDs back"
        await talk.check("of 02 01 -> 01 \n dr -> 'DR' \n pw 01 -> 01")
        assert talk.reader.outputs == {"green": False, "red": True, "output": True}
        await talk.check("dn -> 'DN' \n pw 00 -> 00 \n pw 85 -> 'F'")
        assert not any(talk.reader.outputs.values())
        talk.reader.set_input("user", True)
        await talk.check("pr -> 01")


@virtual_time
async def test_ram_settings_act_at_once_and_eeprom_settings_after_a_reset():
    async with dialogue("ascii", Classic1K("B2197B58")) as talk:
        await talk.check("""
            of 01 01 -> 01
            s -> 'M' B2197B58
            rp 0B -> 40
            wp 0B C0 -> C0
            s -> 'M' B2197B58
            x -> 'MultiISO 1.2.5'
            s -> 00 B2197B58
            wp 13 02 -> 02
            x ->
        """)


@virtual_time
async def test_ox_answers_in_the_old_settings_and_then_takes_the_new_ones():
    async with dialogue("ascii") as talk:
        await talk.check("wp 0A 07 -> 07 \n wp 0B 42 -> 42 \n wp 0C 06 -> 06 \n ox -> 'X' 01 06")
        assert await talk.client.ask(frame(7, b"rp\x0a")) == b""
        talk.client.line.baudrate = 460800
        assert await talk.client.ask(frame(7, b"rp\x0a")) == frame(0, b"\x07")


@virtual_time
async def test_921_kbaud_lasts_until_a_reset():
    async with dialogue("binary-1") as talk:
        await talk.check("o# -> C0 03 \n rp 0A ->")
        talk.client.line.baudrate = 921600
        await talk.check("rp 0A -> 01 \n x -> \n rp 0A ->")
        talk.client.line.baudrate = 9600
        await talk.check("rp 0A -> 01")


@virtual_time
async def test_factory_new_reader_reports_cards_until_any_character():
    async with connected("multiiso-ascii") as (bus, client):
        reader = bus.add_reader()
        assert await client.ask(b"!") == b"!\r\n"
        reader.place(Classic1K("B2197B58"))
        lines = (await client.ask(b"", 1000) + await client.ask(b"v")).split()
        assert set(lines[:-1]) == {b"B2197B58"} and len(lines) > 10
        assert lines[-1] == b"S"
        assert await client.ask(b".") == b"?\r\n"
        assert await client.ask(b"RP0b") == b"41\r\n"


@virtual_time
async def test_in_a_noisy_environment_only_a_dot_stops_continuous_read():
    async with dialogue("ascii", flags=["noisy_environment"]) as talk:
        await talk.check("c -> \n v -> \n . -> 'S'")


@virtual_time
async def test_single_shot_reports_each_tag_once_a_second():
    cards = Classic1K("B2197B58"), TypeBCard("34030F07")
    async with dialogue("ascii", *cards, flags=["single_shot", "multitag"]) as talk:
        assert await talk.client.ask(b"c", 2000) == b"B2197B58\r\n34030F07\r\n" * 2


@virtual_time
async def test_page_read_reports_memory_in_place_of_the_uid():
    label = Iso15693("E004010012345678", blocks={2: "1122334455667788"})
    async with dialogue("ascii", label, flags=["page_read", "single_shot"]) as talk:
        await talk.check("og 0C 02 -> 02 \n og 0D 02 -> 02")
        assert await talk.client.ask(b"c") == b"1122334455667788\r\n"


@virtual_time
async def test_continuous_read_in_binary_mode_also_reports_an_empty_field():
    async with dialogue("binary-1") as talk:
        assert await talk.client.ask(frame(1, b"c"), 400) == frame(0, b"N") * 2
        await talk.check("v -> 'S'")


@virtual_time
async def test_reader_is_deaf_while_it_starts_and_then_sends_its_banner():
    async with connected("multiiso-ascii") as (bus, client):
        bus.add_reader().restart()
        assert await client.ask(b".", 78) == b""
        assert await client.listen() == b"MultiISO 1.2.5\r\n"
        assert await client.ask(b".") == b"S\r\n"
