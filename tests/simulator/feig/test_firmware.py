import asyncio
import contextlib

import pytest

from gateway.simulator.cards import Iso15693, Iso18000
from tests.support.feig import EPC, UID, crc_by_the_manual, labels, standard
from tests.support.serial_client import connected
from tests.support.virtual_time import virtual_time

TEXAS = "E007000012345678"
VERSION = standard("00 65")


@contextlib.asynccontextmanager
async def talking(*cards, **options):
    """A reader at address 0, its client, and a function from a command's hex to its status and data."""
    async with connected("feig") as (bus, client):
        reader = bus.add_reader(**options)
        for card in cards:
            reader.place(card)

        async def ask(command):
            reply = await client.ask(standard("00" + command), ms=700)
            assert reply == standard(reply[1:-2].hex())
            return reply[3:-2].hex().upper()

        yield reader, client, ask


@pytest.mark.parametrize("request_", [VERSION[:-1] + b"\0", standard("01 65"), b"\x04\x00\x65\x00"])
@virtual_time
async def test_bad_frame_or_other_address_gets_no_reply(request_):
    async with talking() as (_, client, ask):
        assert await client.ask(request_) == b""
        assert await ask("52 00") == "00"


@pytest.mark.parametrize(("gap_ms", "answered"), [(10, True), (15, False)])
@virtual_time
async def test_gap_of_over_12_ms_ends_a_frame(gap_ms, answered):
    async with talking() as (_, client, _):
        await client.ask(VERSION[:2], ms=gap_ms)
        assert bool(await client.ask(VERSION[2:])) == answered


@virtual_time
async def test_newer_reader_answers_each_frame_in_kind():
    async with talking(frame="advanced") as (_, client, ask):
        request, reply = bytes.fromhex("02 0007 FF 69"), bytes.fromhex("02 0008 00 69 00")
        assert await client.ask(request + crc_by_the_manual(request)) == reply + crc_by_the_manual(reply)
        assert await ask("69") == "00"


@pytest.mark.parametrize(
    ("command", "status"),
    [
        ("99", "80"),
        ("B0 99 00", "80"),
        ("B0 01", "81"),
        ("65 00", "81"),
        ("66 05", "11"),
        ("80 08", "15"),
        ("82 09", "16"),
        ("81 01 00000803" + "00" * 10, "11"),
        ("81 03 0010" + "00" * 12, "11"),
        (f"B0 23 01 {TEXAS} 00 01", "01"),
        (f"B0 23 01 {UID} 1C 01", "9510"),
        (f"B0 24 01 {UID} 00 02 04" + "00" * 8, "951201"),
        (f"B3 18 11 0C {EPC} 04 00000001", "8500"),
    ],
)
@virtual_time
async def test_refusals_have_the_manuals_statuses(command, status):
    async with talking(Iso15693(UID, locked=[1]), Iso18000(EPC)) as (_, _, ask):
        assert await ask(command) == status


@pytest.mark.parametrize("only_new_tags", [True, False])
@virtual_time
async def test_listed_tag_is_quiet_until_a_field_reset_unless_ont_is_off(only_new_tags):
    async with talking(Iso15693(UID), only_new_tags=only_new_tags) as (_, _, ask):
        listed = f"00010300{UID}"
        answers = [await ask(command) for command in ("B0 01 00", "B0 01 00", "69", "B0 01 00")]
        assert answers == [listed, "01" if only_new_tags else listed, "00", listed]


@virtual_time
async def test_more_than_16_tags_come_in_parts():
    async with talking(*labels(35)) as (_, _, ask):
        heads = [(await ask(f"B0 01 {mode}"))[:4] for mode in ("00", "80", "80", "80")]
        assert heads == ["9410", "9410", "0003", "01"]


@virtual_time
async def test_afi_filter_and_single_slot_change_the_search():
    async with talking(Iso15693(UID, afi=0xC2), Iso15693(TEXAS)) as (_, _, ask):
        await ask("81 04 00000000 1B 00" + "00" * 8)
        assert await ask("B0 01 00") == "8300"
        await ask("81 04 00000000 2B C2" + "00" * 8)
        assert await ask("B0 01 00") == f"00010300{UID}"


@virtual_time
async def test_texas_tag_gets_its_option_flag_unasked_only_when_addressed():
    async with talking(card := Iso15693(TEXAS)) as (_, _, ask):
        assert await ask(f"B0 24 01 {TEXAS} 01 01 04 04030201") == "00"
        assert await ask("B0 24 00 02 01 04 04030201") == "950302"
        await ask("81 04 00000000 0B 00 0C" + "00" * 7)
        assert await ask("B0 24 00 02 01 04 04030201") == "00"
        assert card.memory[1:3] == [b"\x01\x02\x03\x04"] * 2


@virtual_time
async def test_locks_and_kill_reach_the_tags():
    paged, tag = Iso15693("6005000012345678"), Iso18000(EPC, kill_password="DEADBEEF")
    async with talking(paged, tag) as (_, _, ask):
        assert await ask("B0 22 01 6005000012345678 04 02") == "00"
        assert paged.locked >= {4, 5}
        assert await ask(f"B3 22 11 0C {EPC} 09 03 00C030 04 00000000") == "00"
        assert await ask(f"B0 24 31 0C {EPC} 03 0001 01 02 1234") == "85040001"
        assert await ask(f"B3 18 11 0C {EPC} 04 DEADBEEF") == "00"
        assert await ask(f"B0 23 31 0C {EPC} 03 0000 01") == "01"


@virtual_time
async def test_scan_mode_talks_unasked_and_refuses_host_commands_until_the_field_is_off():
    async with talking(scan_mode=True) as (reader, client, ask):
        assert await ask("B0 01 00") == "82"
        reader.place(Iso15693(UID))
        assert await client.listen(ms=1500) == f"{UID}\r\n".encode() * 2
        assert await ask("6A 00") == "00"
        assert await ask("B0 01 00") == f"00010300{UID}"


@virtual_time
async def test_scan_report_has_the_configured_form():
    form = {6: "020000 43 0000 000A 0000 01 05 03 01", 7: "02 20 2C 80 3B2100 00 3C000000 00 12"}
    async with talking(Iso15693(UID, blocks={5: "01020304"}), scan_mode=True, eeprom=form) as (_, client, _):
        assert await client.listen() == f"00,<{UID},030201;!".encode()


@virtual_time
async def test_address_changes_at_once_and_baud_rate_only_from_the_eeprom_after_a_reset():
    async with talking() as (reader, client, ask):
        assert await ask("81 01 05000601 0000 000A" + "00" * 6) == "00"
        assert (reader.address, reader.baud) == (5, 38400)
        await client.ask(standard("05 82 01"))
        await client.ask(standard("05 63"))
        assert (reader.address, reader.baud, reader.eeprom_writes, reader.field.on) == (5, 9600, 1, False)


@virtual_time
async def test_flash_loader_does_not_start_at_address_255():
    async with talking() as (reader, client, _):
        assert await client.ask(standard("FF 55")) == standard("00 55 82")
        assert not reader.in_flash_loader


@pytest.mark.parametrize(("command", "ms"), [("25", 9), ("26", 9), ("02", 7.5), ("2B", 14)])
@virtual_time
async def test_addressed_commands_take_the_times_of_annex_c(command, ms):
    async with connected("feig") as (bus, client):
        bus.add_reader().place(Iso15693(UID))
        await client.ask(standard(f"00 B0 {command} 01 {UID}"))
        assert bus.counters.busy_s * 1000 == pytest.approx(ms, abs=0.4)


@virtual_time
async def test_led_without_an_end_stays_lit_until_it_is_given_one():
    async with talking() as (reader, _, ask):
        await ask("71 0005 0000 000A 0000")
        await ask("71 0001 0000 FFFF 0000")
        await asyncio.sleep(7000)
        assert reader.outputs == {"green": True, "red": False}
        await ask("71 0001 0000 0001 0000")
        assert not reader.outputs["green"]


@pytest.mark.parametrize("options", [{"serial": "01"}, {"eeprom": {8: "00" * 14}}, {"eeprom": {1: "00"}}])
@virtual_time
async def test_bad_option_is_named(options):
    async with connected("feig") as (bus, _):
        with pytest.raises(ValueError, match=f"^{next(iter(options))}"):
            bus.add_reader(**options)
