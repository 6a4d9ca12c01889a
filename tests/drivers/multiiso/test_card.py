import pytest

from gateway.drivers.card_port import Geometry
from gateway.model.errors import AuthenticationFailed, CardError, InvalidRequest, NoReply, NoTag, Unsupported
from gateway.model.keys import ClassicKey
from gateway.simulator.cards import (
    Classic1K,
    Classic4K,
    ICode,
    ICodeUid,
    Iso15693,
    IsoDepA,
    IsoDepB,
    Ntag213,
    Sr176,
    Ultralight,
)
from tests.support.multiiso_bench import bench, every_framing
from tests.support.virtual_time import virtual_time

KEY = ClassicKey("A", b"\xff" * 6)
both_firmwares = pytest.mark.parametrize("firmware", ["MultiISO 1.0", "MultiISO 1.2.5"])
PATTERN = bytes(range(256)) * 4


@both_firmwares
@every_framing
@virtual_time
async def test_the_large_sectors_of_a_4k_card_are_reached(framing, firmware):
    async with bench(framing, firmware=firmware) as b:
        card = Classic4K("A1B2C3D4", blocks={0xF0: PATTERN[:240]})
        port = await b.port(card)
        await port.select()
        b.sent()
        await port.login(0xF9, KEY)
        assert (b"l3CAA" if framing == "ascii" else b"l\x3c\xaa") in b.sent()[0]
        assert (await port.read(0xF0, 16, 16))[:240] == PATTERN[:240]
        await port.write(0xFE, b"sixteen  letters")
        assert card.memory[0xFE] == b"sixteen  letters"


@every_framing
@virtual_time
async def test_values_change_and_copy(framing):
    async with bench(framing, keys={5: "0102030405A6"}) as b:
        card = Classic1K("A1B2C3D4", key_a="0102030405A6", values={4: 100})
        port = await b.port(card)
        await port.select()
        await port.login(4, ClassicKey("A", slot=5))
        await port.increment(4, 0x01020304)
        await port.decrement(4, 1)
        await port.copy_value(4, 5)
        assert card.value(4) == card.value(5) == 0x01020304 + 99
        with pytest.raises(InvalidRequest, match="0 to 31"):
            await port.login(4, ClassicKey("A", slot=32))


@every_framing
@pytest.mark.parametrize("lost", ["request", "reply"])
@virtual_time
async def test_a_debit_is_sent_once_and_never_answered_from_ra(framing, lost):
    async with bench(framing) as b:
        card = Classic1K("A1B2C3D4", values={4: 100})
        port = await b.port(card)
        await port.select()
        await port.login(4, KEY)
        await port.decrement(4, 1)
        b.sim.faults.drop(lost)
        with pytest.raises(NoReply):
            await port.decrement(4, 10)
        assert card.value(4) == (99 if lost == "request" else 89)


@virtual_time
async def test_a_login_that_meets_silence_is_tried_again_after_a_select():
    async with bench() as b:
        port = await b.port(Classic1K("A1B2C3D4"))
        await port.select()
        with pytest.raises(AuthenticationFailed):
            await port.login(4, ClassicKey("A", bytes(6)))
        await port.login(4, KEY)
        assert len(await port.read(4, 1, 16)) == 16
        b.reader.remove(b.reader.cards[0])
        with pytest.raises(NoTag):
            await port.login(8, KEY)


@virtual_time
async def test_a_card_that_was_just_listed_is_selected_without_a_field_reset():
    async with bench() as b:
        card = Classic1K("A1B2C3D4")
        port = await b.port(card)
        resets = b.reader.field.resets
        assert await port.select() == card.tag
        assert b.reader.field.resets == resets


@pytest.mark.parametrize("poll", ["list", "select"])
@both_firmwares
@virtual_time
async def test_only_the_named_card_is_selected(firmware, poll):
    async with bench(firmware=firmware, bus_config={"poll": poll}) as b:
        other, named = Ultralight("04000000000001"), Ultralight("04000000000002", blocks={4: "CAFEF00D"})
        b.reader.place(other)
        b.reader.place(named)
        await b.tags()
        port = b.driver.card(named.tag)
        await port.select()
        assert await port.read(4, 1, 4) == bytes.fromhex("CAFEF00D")
        b.reader.remove(named)
        with pytest.raises(NoTag):
            await port.select()


@both_firmwares
@every_framing
@virtual_time
async def test_an_ultralight_page_is_written_without_harm_to_the_next_three(framing, firmware):
    async with bench(framing, firmware=firmware) as b:
        card = Ntag213("04112233445566", blocks={4: PATTERN[:40]})
        port = await b.port(card)
        await port.select()
        await port.write(5, b"page")
        assert await port.read(4, 10, 4) == PATTERN[:4] + b"page" + PATTERN[8:40]


@both_firmwares
@virtual_time
async def test_a_page_that_reads_back_otherwise_is_no_refusal_but_a_locked_one_is(firmware):
    async with bench(firmware=firmware) as b:
        card = Ntag213("04112233445566")
        port = await b.port(card)
        await port.select()
        await port.write(43, b"pass")
        assert card.memory[43] == b"pass"
        with pytest.raises(CardError):
            await port.write(1, b"none")


@virtual_time
async def test_a_read_past_the_last_page_does_not_roll_over():
    async with bench() as b:
        port = await b.port(Ultralight("04112233445566"))
        await port.select()
        assert await port.read(14, 2, 4) == bytes(8)
        with pytest.raises(CardError):
            await port.read(14, 3, 4)


@both_firmwares
@every_framing
@virtual_time
async def test_labels_tell_their_geometry_and_are_read_and_written(framing, firmware):
    labels = [
        (Iso15693("E004010012345678"), Geometry(4, 28), 9),
        (Iso15693("E016010012345678", block_size=8, block_count=36), Geometry(8, 36), 9),
        (Iso15693("E007010012345678"), Geometry(4, 64), 9),
        (Iso15693("E005010012345678"), Geometry(4, None), 9),
        (Iso15693("6005010012345678"), Geometry(8, None), 9),
        (Sr176("D0020A1B2C3D4E5F"), Geometry(2, None), 9),
        (ICode("0100000012345678"), Geometry(4, None), 9),
        (ICodeUid("1122334455"), Geometry(12, None), 0),
    ]
    async with bench(framing, firmware=firmware) as b:
        for card, geometry, block in labels:
            port = await b.port(card)
            await port.select()
            assert await port.geometry() == geometry
            await port.write(block, data := PATTERN[1 : 1 + geometry.block_size])
            assert card.memory[block] == data
            assert await port.read(0, len(card.memory), geometry.block_size) == b"".join(card.memory)
            b.reader.remove(card)


@virtual_time
async def test_a_firmware_that_does_not_know_rd_is_read_block_by_block():
    async with bench() as b:
        port = await b.port(Iso15693("E004010012345678", blocks={0: PATTERN[:12]}))
        await port.select()
        b.sim.faults.at("reply", 1, lambda frame: setattr(frame, "data", bytes.fromhex("02 00 01 3F 3E 03")))
        b.sent()
        assert await port.read(0, 3, 4) == PATTERN[:12]
        assert [frame[3:5] for frame in b.sent()] == [b"rd", b"rb", b"rb", b"rb"]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"firmware": "MultiISO 1.0"},
        {"flags": ["huge_data"]},
        {
            "flags": ["new_serial_mode", "extended_id", "reqa_extended_id", "cid_extended_id"],
            "eeprom": {0x21: 3},
        },
        {"flags": {"extended_protocol": 0}},
    ],
)
@every_framing
@virtual_time
async def test_apdus_of_any_length_are_chained_both_ways(framing, options):
    responses = {PATTERN[:size].hex(): PATTERN[1 : size + 1] for size in (5, 251, 252, 700)}
    async with bench(framing, **options) as b:
        for card in (
            IsoDepA("04A1B2C3D4E580", responses=responses),
            IsoDepB("34030F07", responses=responses),
        ):
            port = await b.port(card)
            await port.activate()
            for request, response in responses.items():
                assert await port.apdu(bytes.fromhex(request)) == response
            assert len(card.received) == len(responses)
            b.reader.remove(card)


@virtual_time
async def test_an_apdu_is_framed_as_the_manual_shows():
    async with bench("ascii") as b:
        port = await b.port(IsoDepA("1234567890ABCD"))
        b.sent()
        await port.activate()
        await port.apdu(bytes.fromhex("0084000008"))
        assert b.sent() == [b"h18", b"m1234567890ABCD\r", b"t060F020084000008", b"ra"]


@virtual_time
async def test_an_ascii_response_with_a_wrong_digit_is_not_returned():
    async with bench("ascii") as b:
        port = await b.port(IsoDepA("04A1B2C3D4E580"))
        await port.activate()
        b.sim.faults.at("reply", 1, lambda frame: setattr(frame, "data", b"03026D01\r\n"))
        with pytest.raises(NoReply):
            await port.apdu(bytes.fromhex("0084000008"))


@pytest.mark.parametrize("poll", ["list", "select"])
@both_firmwares
@virtual_time
async def test_a_phone_is_activated_under_its_next_uid_unless_there_are_two(firmware, poll):
    async with bench(firmware=firmware, bus_config={"poll": poll}) as b:
        port = await b.port(IsoDepA("04A1B2C3D4E580", random_uid=True, responses={"00A4": "9000"}))
        await port.activate()
        assert await port.apdu(b"\x00\xa4") == b"\x90\x00"
        b.reader.place(IsoDepA("04A1B2C3D4E581", random_uid=True))
        with pytest.raises(NoTag, match="2 tags"):
            await port.activate()


@virtual_time
async def test_a_memory_card_takes_no_apdus():
    async with bench() as b:
        port = await b.port(Classic1K("A1B2C3D4"))
        with pytest.raises(Unsupported):
            await port.activate()


@every_framing
@virtual_time
async def test_keys_trailers_and_apdus_stay_out_of_the_trace(framing):
    key = bytes.fromhex("C0FFEEC0FFEE")
    async with bench(framing) as b:
        card = Classic1K("A1B2C3D4", key_a=key, key_b=key)
        port = await b.port(card)
        await port.select()
        await port.login(4, ClassicKey("A", key))
        assert key in await port.read(4, 4, 16)
        await port.write(7, card.memory[7])
        b.reader.remove(card)
        port = await b.port(IsoDepA("04A1B2C3D4E580", responses={key.hex(): key}))
        await port.activate()
        await port.apdu(key)
        trace = "".join(entry.model_dump_json() for entry in b.bus.trace.entries()).replace(" ", "")
        assert "C0FFEE" not in trace and b"C0FFEE".hex().upper() not in trace
