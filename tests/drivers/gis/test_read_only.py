import asyncio

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.drivers.gis.commands.reader_mode import Format
from gateway.drivers.gis.uid_text import UidText
from gateway.model.errors import Unsupported
from gateway.simulator.cards import Classic1K, Iso15693, Ntag213
from gateway.site.reader_settings import write_settings
from gateway.site.signal_requests import SignalRequest, signal
from tests.support.rig import ADMIN, Rig
from tests.support.virtual_time import virtual_time

LABEL = "E0070000017A505D"
WHOLE = {"source": "iso15693_uid", "msb_first": True, "valid_bytes": 8, "characters": 16}


def said(text, prefix="", suffix="\r\n", silent_s=0.0, **format):
    reader = UidText(Format(**WHOLE | format), prefix, suffix, "")
    return [tag.uid for tag in reader.feed(text, silent_s)]


@pytest.mark.parametrize(
    ("text", "options", "uid"),
    [
        (b"E0070000017A505D\r\n", {}, LABEL),
        (b"5d507a01000007e0\r\n", {"msb_first": False, "notation": "hex_lower"}, LABEL),
        (b"07E00000805E0ABA\r\n", {"mirror_bits": True}, LABEL),
        (b"%020d\r\n" % int(LABEL, 16), {"notation": "decimal", "characters": 20}, LABEL),
        (b"\x02AE0070000017A505DZ\x03",
         {"prefix": "\x02", "suffix": "\x03", "mark_before": "A", "mark_after": "Z"}, LABEL),
        (b"E0070000017A505D", {"suffix": "", "silent_s": 0.1}, LABEL),
        (b"00017A505D\r\n", {"valid_bytes": 5, "characters": 10}, "00017A505D"),
        (b"00000000D4C3B2A1\r\n", {"source": "mifare_uid"}, "A1B2C3D4"),
        (b"258\r\n", {"source": "mifare_uid", "notation": "decimal_unpadded"}, "02010000"),
    ],
)  # fmt: skip
def test_text_is_read_by_the_readers_own_settings(text, options, uid):
    assert said(text, **options) == [uid]


@pytest.mark.parametrize(
    "text", [b"0000017A505D\r\n", b"00E0070000017A505D\r\n", b"E0070000\xff017A505D\r\n"]
)
def test_a_line_that_does_not_fit_exactly_is_no_tap(text):
    assert said(text) == []


def test_the_start_of_a_line_that_broke_off_does_not_join_a_later_end():
    reader = UidText(Format(**WHOLE), "", "\r\n", "")
    assert reader.feed(b"E0070000", 0) + reader.feed(b"", 1) + reader.feed(b"99999999\r\n", 0) == []


@given(st.lists(st.binary(min_size=7, max_size=7), max_size=5), st.integers(1, 20))
def test_lines_are_read_however_they_are_split(serials, step):
    uids = ["E0" + serial.hex().upper() for serial in serials]
    text = "".join(f"\0{uid}\r\n" for uid in uids).encode()
    reader = UidText(Format(**WHOLE), "", "\r\n", "")
    pieces = [text[start : start + step] for start in range(0, len(text), step)]
    assert [tag.uid for piece in pieces for tag in reader.feed(piece, 0)] == uids


@pytest.mark.parametrize(
    ("device", "card"),
    [(144, Iso15693(LABEL)), (164, Classic1K("A1B2C3D4")), (164, Ntag213("04A1B2C3D4E580"))],
)
@virtual_time
async def test_a_read_only_model_gives_a_tap_for_each_visit_and_is_never_written(device, card):
    async with Rig("gis") as rig:
        door = rig.add("door", device=device, valid_bytes=8)
        await rig.start()
        for _ in range(2):
            door.place(card)
            await rig.next("tag.arrived", within=0.1)
            await asyncio.sleep(1)
            door.remove(card)
            await asyncio.sleep(3)
        assert rig.taps() == [("door", card.tag.uid)] * 2
        assert (len(rig.of("tag.departed")), door.eeprom_writes) == (2, 0)


@pytest.mark.parametrize(
    "options", [{"postcode": "GONE"}, {"sending": "cyclic"}, {"sending": "on_request"}], ids=str
)
@virtual_time
async def test_a_tag_stays_present_where_the_readers_settings_show_it(options):
    card = Iso15693(LABEL)
    async with Rig("gis") as rig:
        door = rig.add("door", device=144, valid_bytes=8, **options)
        await rig.start()
        rig.sim.faults.echo = True
        door.place(card)
        await asyncio.sleep(5)
        assert (rig.taps(), rig.of("tag.departed")) == ([("door", LABEL)], [])
        door.remove(card)
        await rig.next("tag.departed", within=3)


@virtual_time
async def test_a_lost_postcode_does_not_swallow_the_next_tap_of_that_card():
    card = Iso15693(LABEL)
    async with Rig("gis") as rig:
        door = rig.add("door", device=144, valid_bytes=8, postcode="GONE")
        await rig.start()
        rig.sim.faults.hooks.append(lambda frame: setattr(frame, "lost", frame.data == b"GONE"))
        door.place(card)
        await rig.next("tag.arrived")
        door.remove(card)
        await asyncio.sleep(4)
        door.place(card)
        await rig.next("tag.arrived", within=1)


@virtual_time
async def test_a_part_of_a_uid_is_reported_with_advice_that_makes_it_whole(caplog):
    async with Rig("gis") as rig:
        door = rig.add("door", device=144)
        await rig.start()
        door.place(Iso15693(LABEL))
        assert (await rig.next("tag.arrived"))["tag"] == {"uid": "00017A505D", "technology": "iso15693"}
        assert "valid_bytes 8" in caplog.text
        await write_settings(rig.reader("door"), ADMIN, {"valid_bytes": 8, "characters": 16}, persist=True)
        await rig.rounds(2)
        door.place(Iso15693("E004010203040506"))
        assert (await rig.next("tag.arrived"))["tag"]["uid"] == "E004010203040506"
        with pytest.raises(Unsupported, match="gives taps only"):
            await write_settings(rig.reader("door"), ADMIN, {"source": "iso15693_blocks"}, persist=True)


@virtual_time
async def test_on_a_shared_bus_its_text_is_credited_to_no_door():
    async with Rig("gis") as rig:
        doors = [rig.add(f"door{address}", address, device=164, valid_bytes=8) for address in (1, 2)]
        polled = rig.add("polled", 3)
        await rig.start(wait=False)
        assert "bus of its own" in (await rig.next("reader.offline"))["detail"]
        doors[1].place(Classic1K("A1B2C3D4"))
        polled.place(Classic1K("11223344"))
        await asyncio.sleep(3)
        assert rig.taps() == [("polled", "11223344")]


@virtual_time
async def test_it_takes_signals_and_is_noticed_when_it_dies():
    async with Rig("gis") as rig:
        door = rig.add("door", device=164, valid_bytes=8)
        await rig.start()
        await signal(rig.reader("door"), ADMIN, SignalRequest(output=True))
        assert door.outputs["output"]
        door.power_off()
        await rig.next("reader.offline", within=5)
        door.power_on()
        await rig.next("reader.online")
        await rig.next("reader.online", within=5)
