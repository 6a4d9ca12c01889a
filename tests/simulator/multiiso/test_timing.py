"""Times are those of Appendix C of the 1.0 manual. A field reset is 10 + 37 ms."""

import pytest

from gateway.simulator.cards import Classic1K, IsoDepA
from tests.support.multiiso_dialogue import dialogue, frame
from tests.support.serial_client import connected
from tests.support.virtual_time import virtual_time

RESET = 47
BYTE_MS = 10 / 9.6
GET_ID = bytes.fromhex("02 FF 01 67 99 03")


async def reader_ms(talk, request):
    sent = talk.encode(request)
    answer = await talk.client.ask(sent)
    return round(talk.client.arrivals[-1] - len(sent + answer) * BYTE_MS, 2)


@pytest.mark.parametrize(
    ("request_", "ms"),
    [
        ("s", 38 + 3 * RESET),
        ("m <CR>", 67 + RESET),
        ("m B2197B58 <CR>", 67 + RESET),
        ("h 08", 15 + 3 * RESET),
        ("pon", 0.2 + 37),
        ("poff", 0.2),
        ("pr", 0.1),
        ("pw 01", 0.1),
        ("y 05 14", 25),
        ("ds 04" + "00" * 16, 9.6),
        ("ds 06" + "00" * 24, 28.7),
    ],
)
@virtual_time
async def test_time_in_the_reader_without_a_tag(request_, ms):
    async with dialogue("binary-1") as talk:
        assert await reader_ms(talk, request_) == pytest.approx(ms)


@pytest.mark.parametrize(
    ("request_", "shortest", "longest"),
    [
        ("s", 5.4 + RESET, 22.8 + RESET),
        ("m B2197B58 <CR>", 5.8 + RESET, 11.4 + RESET),
        ("l 01 FF <CR>", 4.9, 4.9),
        ("rb 04", 1.8, 2.2),
        ("wb 05" + "00" * 16, 8.2, 11),
        ("rv 04", 2.3, 2.3),
        ("wv 04 00000001", 7.9, 10.5),
        ("+ 04 00000001", 18.4, 18.4),
        ("- 04 00000001", 18.4, 18.4),
        ("= 04 05", 18.5, 18.5),
    ],
)
@virtual_time
async def test_time_in_the_reader_with_a_tag(request_, shortest, longest):
    async with dialogue("ascii", Classic1K("B2197B58", values={4: 5})) as talk:
        await talk.check("s -> B2197B58 \n l 01 FF <CR> -> 'L'")
        assert shortest <= await reader_ms(talk, request_) <= longest


@virtual_time
async def test_high_speed_select_and_reset_times():
    async with dialogue("ascii", IsoDepA("04220F144B1C80")) as talk:
        assert 8.9 + RESET <= await reader_ms(talk, "h 08") <= 14.4 + RESET
        assert await reader_ms(talk, "x") == 13.2


@virtual_time
async def test_fewer_types_and_shorter_resets_make_a_search_faster():
    async with dialogue("binary-1") as talk:
        await talk.check("oa -> 'OA'")
        assert await reader_ms(talk, "s") == round(38 / 7 + RESET, 2)
        await talk.check("og 04 05 -> 05 \n of 08 01 -> 01")
        assert await reader_ms(talk, "m <CR>") == round(67 / 7 + 10 + 2 * 5, 2)
        await talk.check("of 06 01 -> 01")
        assert await reader_ms(talk, "m <CR>") == round(67 / 7, 2)


@virtual_time
async def test_busy_reader_ignores_a_request():
    async with dialogue("binary-1") as talk:
        await talk.client.ask(frame(1, b"s"), 50)
        await talk.check("v -> 'N'")
        assert talk.bus.counters.ignored_while_busy == 1


@pytest.mark.parametrize("baud", [9600, 115200])
@virtual_time
async def test_each_station_answers_get_id_in_its_slot_and_in_frame_version_1(baud):
    async with connected("multiiso-binary", baud=baud) as (bus, client):
        for station in (254, 4, 3, 1):
            bus.add_reader(station, frame_version=2)
        answers = await client.ask(GET_ID, 2000)
        assert answers.hex(" ", 6) == "020001010003 020001030203 020001040503 020001feff03"
        slot_ms = 60_000 / baud  # the request is one slot long too
        assert client.arrivals == pytest.approx([(2 + n) * slot_ms for n in (1, 3, 4, 254)], abs=0.001)
        assert bus.counters.collisions == 0


@virtual_time
async def test_two_readers_at_one_station_answer_as_one_until_their_answers_differ():
    async with connected("multiiso-binary") as (bus, client):
        bus.add_reader(7, serial="0000000001")
        bus.add_reader(7, serial="0000000002")
        assert await client.ask(GET_ID) == frame(0, b"\x07")
        assert await client.ask(frame(7, b"rp\x04")) not in (b"", frame(0, b"\x01"), frame(0, b"\x02"))
        assert bus.counters.collisions == 1


@virtual_time
async def test_broadcast_is_carried_out_by_all_and_their_replies_collide():
    async with connected("multiiso-binary") as (bus, client):
        readers = bus.add_reader(1), bus.add_reader(2, frame_version=2)
        garbage = await client.ask(frame(0xFF, b"dg"))
        assert garbage and b"DG" not in garbage
        assert all(reader.outputs["green"] for reader in readers)
