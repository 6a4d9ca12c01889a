"""Every command, through the driver and the simulated firmware. Requests are written as in the manuals."""

import pytest

from gateway.drivers.multiiso import FAMILY
from gateway.model.errors import AuthenticationFailed, GatewayError, NoTag
from gateway.simulator.cards import Classic1K, IsoDepA
from tests.support.multiiso_bench import bench, command, every_framing
from tests.support.multiiso_dialogue import Dialogue
from tests.support.multiiso_scripts import CLASSIC, MASTER, MY_D, NAME, SCRIPTS, ZEROS
from tests.support.virtual_time import virtual_time


@pytest.mark.parametrize("script", SCRIPTS)
@every_framing
@virtual_time
async def test_commands_send_the_manuals_bytes_and_decode_the_answers(framing, script):
    steps, cards, options = SCRIPTS[script]
    notation = Dialogue(framing, None, None, None)
    async with bench(framing, **options) as b:
        for card in cards():
            b.reader.place(card)
        for request, name, parameters, expected in steps:
            try:
                result = await b.run(name, **parameters)
            except GatewayError as error:
                assert type(error) is expected, f"{request}: {error}"
            else:
                assert isinstance(expected, dict), request
                assert {field: result[field] for field in expected} == expected, request
            ends_in_cr = name == "transfer_huge" and framing == "ascii"
            assert notation.encode(request + "<CR>" * ends_in_cr) in b.sent(), request


def test_every_command_is_in_a_script():
    scripted = {each.name for steps, _, _ in SCRIPTS.values() for each in steps}
    assert {each.spec.name for each in FAMILY.commands} - scripted == {"continuous_read", "use_fastest_line"}
    assert command("use_fastest_line").encode().as_ascii() == b"o#"


@virtual_time
async def test_continuous_read_on_an_ascii_line_reports_tags_and_ends():
    async with bench("ascii", baud=9600) as b:
        assert await b.run("continuous_read", duration_ms=200) == {"tags": []}
        b.reader.place(Classic1K("81635640"))
        assert await b.run("continuous_read") == {"tags": [CLASSIC]}
        assert b.sent()[:2] == [b"c", b"."]
        assert not b.reader.continuous.running


@every_framing
@virtual_time
async def test_a_stored_key_travels_enciphered_and_opens_a_card(framing):
    async with bench(framing) as b:
        b.reader.place(Classic1K("81635640", key_a="C0FFEEC0FFEE"))
        stored = await b.run(
            "update_key", key_type="mifare", information=NAME, key="C0FFEEC0FFEE", login={"key": MASTER}
        )
        wire = b"".join(b.sent())
        assert not any(
            key in wire for text in ("C0FFEE", MASTER) for key in (text.encode(), bytes.fromhex(text))
        )
        await b.run("select")
        assert await b.run("login", sector=1, slot=stored["index"]) == {}


@virtual_time
async def test_a_wrong_login_key_stores_nothing():
    async with bench() as b:
        await b.run("authenticate", key=MASTER)
        with pytest.raises(AuthenticationFailed):
            await b.run(
                "update_key", key_type="my-d", information="01" * 8, key="22" * 16, login={"key": "11" * 16}
            )
        assert b.reader.eeprom_writes == 0


@virtual_time
async def test_a_reader_that_cannot_prove_the_key_is_not_believed():
    async with bench() as b:
        b.sim.faults.at("reply", 2, lambda frame: setattr(frame, "data", bytes.fromhex(f"020008{ZEROS}0803")))
        with pytest.raises(AuthenticationFailed, match="did not prove"):
            await b.run("authenticate", key=MASTER)


@every_framing
@virtual_time
async def test_a_key_list_of_two_frames_is_joined(framing):
    async with bench(framing, keys={29: "0102030405A6"}) as b:
        listed = await b.run("list_keys", key_type="mifare")
        assert [int(each, 16) for each in listed["information"]] == list(range(30))


@every_framing
@virtual_time
async def test_the_wait_for_a_key_transfer_tag_is_always_ended(framing):
    async with bench(framing) as b:
        with pytest.raises(NoTag, match="500 ms"):
            await b.run("upload_keys", key_page=4, counter_page=3, wait_ms=500, **MY_D)
        assert not b.reader.awaiting_ktt


@every_framing
@virtual_time
async def test_commands_of_two_exchanges_have_no_marker_between_them_in_doubt(framing):
    async with bench(framing) as b:
        b.reader.place(IsoDepA("1234567890ABCD"))
        b.bus.distrust(1)
        assert (await b.run("high_speed_select_uid", uid="1234567890ABCD"))["frame_size"] == 64


@virtual_time
async def test_station_4e_is_not_taken_for_no_tag():
    async with bench(address=0x4E) as b:
        assert await b.run("get_id") == {"address": 0x4E}
