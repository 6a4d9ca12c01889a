"""The firmware against the manual's bytes, through a plain serial client."""

from functools import reduce
from operator import xor

import pytest

from gateway.simulator.cards import Classic1K, Iso15693, IsoDepB
from tests.support.serial_client import connected
from tests.support.virtual_time import virtual_time

TI, TI_SENT = "E0070000017A505D", "5d 50 7a 01 00 00 07 e0"
MY_D_SENT = "38 0a ad 00 00 05 05 60"
EMPTY = [f"01 {slot:x}1" for slot in range(16)]
DONE, NAK, TAG_DONE = "00 00", "15 00", "00 02 00 00"


def framed(text, address=1):
    covered = bytes([address]) + bytes.fromhex(text)
    return b"\x02" + covered + bytes([reduce(xor, covered)])


def tag_it():
    return Iso15693(TI, blocks={0: "12345678"}, afi=1, dsfid=0)


DIALOGUES = {
    "general": ({"serial": "01020304"}, [], [
        ("f0 00", "00 04 31 36 35 39"), ("f8 00", "00 04 01 02 03 04"), ("f7 00", "00 01 00"),
        ("f0 01 00", "14 00"), ("77 00", "18 00"), ("f4 00", "00 01 80"), ("8e 00", "00 04 00 0a 3f 14"),
        ("82 03 49 44 ff", DONE), ("8a 00", "00 03 49 44 ff"), ("05 03 80 00 01", NAK),
    ]),
    "empty field": ({}, [], [
        ("20 03 05 01 00", f"00 ff {' '.join(EMPTY)} ff"), ("30 00", NAK), ("3b 01 10", NAK),
        (f"20 0a 21 25 {TI_SENT}", "00 01 01"),
    ]),
    "Texas Instruments": ({}, [tag_it], [
        ("20 03 25 01 00", f"00 ff 0b 00 00 00 {TI_SENT} ff"),
        ("20 03 05 01 00", f"00 ff {' '.join(EMPTY[:13])} 0b d0 00 00 {TI_SENT} 01 e1 01 f1 ff"),
        (f"20 0b 21 20 {TI_SENT} 00", "00 06 00 00 12 34 56 78"),
        (f"20 0f 21 21 {TI_SENT} 01 12 34 56 78", "00 03 00 01 03"),
        (f"20 0f 61 21 {TI_SENT} 01 12 34 56 78", TAG_DONE), (f"20 0b 61 22 {TI_SENT} 0f", TAG_DONE),
        (f"20 0c 21 2c {TI_SENT} 0f 03", "00 06 00 00 01 00 00 00"),
        (f"20 0a 21 2b {TI_SENT}", f"00 10 00 00 0f {TI_SENT} 00 01 3f 03 01"),
        (f"20 0a 21 02 {TI_SENT}", "00 01 01"), ("20 03 25 01 00", "00 ff 01 01 ff"),
    ]),
    "collision": ({}, [tag_it, lambda: Iso15693("E00400000000002D")], [
        ("20 03 25 01 00", "00 ff 01 02 ff"), ("20 04 25 01 08 5d", f"00 ff 0b 00 00 00 {TI_SENT} ff"),
    ]),
    "Infineon": ({}, [lambda: Iso15693("6005050000AD0A38")], [
        (f"20 16 23 a0 05 {MY_D_SENT} 30 04 00" + " 12" * 8, TAG_DONE),
        (f"20 0e 23 a0 05 {MY_D_SENT} 10 04 00", "00 0a 00 00" + " 12" * 8),
    ]),
    "slow write": ({}, [lambda: Iso15693(TI, slow_writes=True)], [
        (f"20 0f 61 21 {TI_SENT} 01 12 34 56 78", NAK),
        (f"20 0b 21 20 {TI_SENT} 01", "00 06 00 00 12 34 56 78"),
    ]),
    "Classic": ({}, [lambda: Classic1K("A1B2C3D4", key_a="A0A1A2A3A4A5", values={5: 258})], [
        ("30 01 26", "00 02 04 00"), ("31 00", "00 05 08 a1 b2 c3 d4"), ("32 00", DONE), ("30 01 26", NAK),
        ("30 01 52", "00 02 04 00"), ("31 04 a1 b2 c3 d4", "00 05 08 a1 b2 c3 d4"),
        ("33 09 00 05 02 a0 a1 a2 a3 a4 a5", NAK), ("33 0d 04 a1 b2 c3 d4 05 02 a5 a4 a3 a2 a1 a0", DONE),
        ("38 05 05 00 01 00 00", "14 00"), ("38 06 05 00 01 00 00 00", DONE),
        ("36 01 05", "00 04 01 01 00 00"),
        ("f5 01 00", DONE), ("31 00", NAK),
    ]),
    "type B": ({}, [lambda: IsoDepB("11223344"), lambda: IsoDepB("55667788")], [
        ("3b 02 10 00", "17 00"), ("3c 05 00 11 22 33 44", DONE), ("45 01 60", "00 02 6d 00"),
        ("3b 02 10 00", "00 0b 55 66 77 88 00 00 00 00 00 81 71"),
    ]),
    "22h on device 405": ({"device": 405}, [], [("22 02 04 07", DONE), ("23 01 04", "00 02 04 07")]),
    "no MIFARE": ({"device": 145, "refusal": "nak"}, [lambda: Classic1K("A1B2C3D4")], [("30 00", NAK)]),
    "read-only": ({"device": 144}, [],
     [("f4 01 00", "18 00"), ("20 03 25 01 00", "18 00"), ("f6 02 c0 40", DONE)]),
}  # fmt: skip


@pytest.mark.parametrize("name", DIALOGUES)
@virtual_time
async def test_it_answers_as_the_manual_says(name):
    options, cards, dialogue = DIALOGUES[name]
    async with connected("gis") as (bus, client):
        reader = bus.add_reader(**options)
        for card in cards:
            reader.place(card())
        for request, reply in dialogue:
            assert await client.ask(framed(request)) == framed(reply), request


@virtual_time
async def test_only_the_addressed_reader_answers_and_a_bad_checksum_gets_sync():
    async with connected("gis") as (bus, client):
        bus.add_reader(1)
        bus.add_reader(7)
        assert await client.ask(b"\xff" + framed("f7 00", 7)) == framed("00 01 00", 7)
        assert await client.ask(framed("f7 00", 3)) == b""
        assert await client.ask(bytes.fromhex("02 07 f7 00 00")) == framed("16 00", 7)


@virtual_time
async def test_a_new_baud_rate_holds_from_after_its_answer_and_through_a_restart():
    async with connected("gis") as (bus, client):
        reader = bus.add_reader()
        assert await client.ask(framed("f2 01 06")) == framed(DONE)
        reader.restart()
        await client.listen()
        assert await client.ask(framed("f7 00")) == b""
        client.line.baudrate = 115200
        assert await client.ask(framed("f7 00")) == framed("00 01 00")


@virtual_time
async def test_iso_write_data_answers_twice_and_the_status_says_why_it_failed():
    async with connected("gis") as (bus, client):
        bus.add_reader(device=155)
        assert await client.ask(framed("22 05 01 12 34 56 78")) == framed(DONE) + framed(NAK)
        assert await client.ask(framed("23 00")) == framed("00 01 01")


@virtual_time
async def test_reader_mode_sends_text_once_a_visit_until_it_is_switched_off():
    card = tag_it()
    async with connected("gis") as (bus, client):
        reader = bus.add_reader(device=145, reader_mode=True, prefix=">", postcode="<")
        reader.place(card)
        assert await client.listen(3000) == b">00017A505D\r\n"
        reader.remove(card)
        assert await client.listen(1000) == b"<"
        reader.place(card)
        assert await client.listen(1000) == b""  # it was not away for long enough
        assert await client.ask(framed("f4 01 00")) == framed(DONE)
        reader.remove(card)
        assert await client.listen(3000) == b""
        reader.place(card)
        reader.restart()
        assert await client.listen() == b">00017A505D\r\n"


@virtual_time
async def test_on_request_it_sends_for_its_character_alone():
    async with connected("gis") as (bus, client):
        bus.add_reader(device=144, sending="on_request", valid_bytes=8).place(tag_it())
        assert await client.ask(b"!") == b""
        assert await client.ask(b"?") == b"E0070000017A505D\r\n"


@pytest.mark.parametrize(
    "options", [{"device": 100}, {"firmware": "10"}, {"valid_bytes": 0}, {"keys": {16: "FFFFFFFFFFFF"}}]
)
@virtual_time
async def test_a_bad_option_is_named(options):
    async with connected("gis") as (bus, _):
        with pytest.raises(ValueError, match=f"^{next(iter(options))}"):
            bus.add_reader(**options)
