"""Raw commands, settings and card quirks, on a running site."""

import asyncio
from contextlib import asynccontextmanager, suppress

import pytest

from gateway.cards.requests import ApduRequest, ReadRequest, ValueRequest, WriteRequest
from gateway.drivers.registry import COMMANDS
from gateway.model.errors import (
    CardError,
    ConfirmationRequired,
    InvalidRequest,
    OutcomeUnknown,
    Timeout,
    Unsupported,
)
from gateway.simulator.cards import Classic1K, Iso15693, IsoDepA, IsoDepB, Ntag213
from gateway.site import card_requests
from gateway.site.bus_requests import broadcast
from gateway.site.raw_commands import run_command, run_transaction
from gateway.site.reader_settings import read_settings, write_settings
from tests.support.rig import ADMIN, Rig
from tests.support.virtual_time import until, virtual_time

LABEL, MY_D, KEY = "E004010203040506", "6005050000AD0A38", "A0A1A2A3A4A5"
BLOCK = "00112233445566778899AABBCCDDEEFF"


def command(name, **parameters):
    return COMMANDS[f"gis.{name}"](**parameters)


@asynccontextmanager
async def door_with(*cards, baud=None, **options):
    async with Rig("gis", baud=baud) as rig:
        rig.door = rig.add("door", **options)
        await rig.start()
        for card in cards:
            rig.door.place(card)
            await rig.next("tag.arrived")
        yield rig


async def run(rig, name, confirm=True, **parameters):
    result = await run_command(rig.reader("door"), ADMIN, command(name, **parameters), confirm)
    return result.model_dump(mode="json")


async def patch(rig, persist=False, **changes):
    return await write_settings(rig.reader("door"), ADMIN, changes, persist)


TAG = {"uid": LABEL}
FORMAT = {"source": "mifare_uid", "characters": 8}
SESSIONS = {
    "general": (165, lambda: [], [
        ("get_version", {}, {"device": 165}), ("read_serial", {}, {}), ("read_io", {}, {}),
        ("set_io", {}, {}),
        ("set_baud_rate", {"baud": 19200}, {}), ("set_rf", {"on": False}, {}),
        ("set_power_up_mode", {"mode": "reader"}, {}), ("read_power_up_mode", {}, {"mode": "reader"}),
        ("set_config", {"data": "0102"}, {}), ("get_config", {}, {"data": "0102"}),
        ("set_communication_mode", {"mode": "virtual_com"}, {}), ("set_air_protocol", {}, {}),
        ("write_controller_eeprom", {"address": 0x30, "data": "58"}, {}),
        ("read_controller_eeprom", {"address": 0x30, "count": 1}, {"data": "58"}),
        ("write_controller_register", {"number": 0x11, "value": 9}, {}),
        ("read_controller_register", {"number": 0x11}, {"value": 9}), ("set_mode", {"mode": "reader"}, {}),
    ]),
    "reader mode": (165, lambda: [], [
        *(step for text in ("prefix", "suffix", "termix", "postcode")
          for step in ((f"write_{text}", {"text": text}, {}), (f"read_{text}", {}, {"text": text}))),
        ("write_timing", {"sending": "cyclic"}, {}), ("read_timing", {}, {"sending": "cyclic"}),
        ("write_formats", {"formats": [FORMAT, FORMAT]}, {}), ("read_formats", {}, {"length": 20}),
        ("write_reader_key", {"key_type": "A", "key": KEY}, {}),
        ("set_default", {}, {}), ("read_prefix", {}, {"text": ""}),
    ]),
    "levels": (405, lambda: [], [("set_levels", {"amplification": 7}, {}),
     ("get_levels", {}, {"amplification": 7})]),
    "write data": (155, lambda: [Iso15693(LABEL)], [
        ("write_data", {"block": 1, "data": BLOCK}, {}), ("check_status", {}, {"differs": False}),
        ("read_multiple_blocks", {"block": 1, "count": 4}, {"data": BLOCK}),
    ]),
    "iso15693": (165, lambda: [Iso15693(LABEL), Iso15693(MY_D)], [
        ("write_single_block", {**TAG, "block": 0, "data": "01020304"}, {}),
        ("write_multiple_blocks", {**TAG, "block": 1, "data": BLOCK}, {}),
        ("lock_block", {**TAG, "block": 1}, {}),
        ("read_single_block", {**TAG, "block": 1, "with_locks": True}, {"data": BLOCK[:8], "locked": [True]}),
        ("get_block_security", {**TAG, "block": 0, "count": 2}, {"locked": [False, True]}),
        ("write_afi", {**TAG, "afi": 7}, {}), ("lock_afi", TAG, {}),
        ("write_dsfid", {**TAG, "dsfid": 8}, {}), ("lock_dsfid", TAG, {}),
        ("get_system_info", TAG, {"afi": 7, "dsfid": 8, "blocks": 28}),
        ("iso_request", {**TAG, "command": 0x20, "data": "00"}, {"data": "01020304"}),
        ("write_infineon_block", {"uid": MY_D, "block": 4, "data": BLOCK[:16]}, {}),
        ("read_infineon_block", {"uid": MY_D, "block": 4}, {"data": BLOCK[:16]}),
        ("iso_select", TAG, {}), ("reset_to_ready", TAG, {}),
        ("inventory", {"slots": 1}, {"collisions": [0]}),
        ("stay_quiet", TAG, {}), ("inventory", {"slots": 1}, {"collisions": []}),
    ]),
    "classic": (165, lambda: [Classic1K("A1B2C3D4", key_a=KEY)], [
        ("write_key", {"key_type": "A", "slot": 2, "key": KEY}, {}), ("request", {}, {"atqa": "0400"}),
        ("select", {}, {"uid": "A1B2C3D4"}), ("authenticate", {"block": 4, "key_type": "A", "slot": 2}, {}),
        ("write_block", {"block": 4, "data": BLOCK}, {}), ("read_block", {"block": 4}, {"data": BLOCK}),
        ("halt", {}, {}), ("authenticate", {"block": 5, "key_type": "A", "key": KEY, "uid": "A1B2C3D4"}, {}),
        ("set_value", {"block": 5, "value": 300}, {}),
        ("change_value", {"block": 5, "operation": "decrement", "amount": 1}, {}),
        ("get_value", {"block": 5}, {"value": 299}),
    ]),
    "ntag": (165, lambda: [Ntag213("04A1B2C3D4E580")],
     [("select", {}, {}), ("select_sector", {"sector": 0}, {})]),
    "type a": (165, lambda: [IsoDepA("A1B2C3D4", responses={"60": bytes(61) + b"\x90\x00"})], [
        ("set_prologue", {"cid": 1}, {}), ("select", {}, {}), ("rats", {}, {"ats": "067577810280"}),
        ("pps", {}, {}), ("transmit", {"data": "60"}, {"more": True}), ("chain", {}, {"data": "9000"}),
    ]),
    "type b": (165, lambda: [IsoDepB("11223344")], [
        ("request_b", {}, {"uid": "11223344"}), ("attrib", {"uid": "11223344"}, {}),
        ("transmit", {"data": "60"}, {"data": "6D00"}),
    ]),
}  # fmt: skip


@pytest.mark.parametrize("session", SESSIONS)
@virtual_time
async def test_commands_work_on_the_simulator_and_polling_goes_on_undisturbed(session):
    device, cards, steps = SESSIONS[session]
    async with door_with(*cards(), device=device) as rig:
        commands = [(command(name, **parameters), True) for name, parameters, _ in steps]
        report = await run_transaction(rig.reader("door"), ADMIN, commands)
        for step, (_, _, expected) in zip(report.steps, steps, strict=True):
            assert step.outcome == "done", step
            assert expected.items() <= step.result.items(), step
        rig.door.place(Iso15693("E0040000000000AA"))
        await asyncio.sleep(1.5)
        assert (len(rig.taps()), rig.of("tag.departed")) == (len(cards()) + 1, [])
        assert rig.door.proximity.cid == 0


def test_the_sessions_above_hold_every_command():
    names = {f"gis.{step[0]}" for _, _, steps in SESSIONS.values() for step in steps}
    assert names == {name for name in COMMANDS if name.startswith("gis.")}


@pytest.mark.parametrize(
    ("options", "name", "parameters", "reason"),
    [
        ({}, "set_baud_rate", {"baud": 115200}, "would lose the reader"),
        ({}, "set_baud_rate", {"baud": 19200, "parity": "even"}, "would lose the reader"),
        ({"baud": 115200}, "set_default", {}, "would lose the reader"),
        ({"address": 2}, "set_default", {}, "would lose the reader"),
        ({}, "set_communication_mode", {"mode": "hid"}, "would lose the reader"),
        ({"config": {"output": False}}, "set_io", {"out0": True}, "does not let the gateway drive"),
        ({"device": 155}, "set_levels", {"amplification": 1}, "device 405 alone"),
        ({"device": 405}, "write_data", {"block": 1, "data": "01020304"}, "device 155 alone"),
        ({"device": 145}, "select", {}, "no ISO 14443 commands"),
        ({"device": 164}, "inventory", {}, "no ISO 15693 commands"),
    ],
)
@virtual_time
async def test_a_command_that_would_do_harm_is_refused_before_it_is_sent(options, name, parameters, reason):
    async with door_with(**options) as rig:
        rig.sim.log.clear()
        with pytest.raises(Unsupported, match=reason):
            await run(rig, name, **parameters)
        assert not rig.sim.log


@virtual_time
async def test_the_raw_iso_request_is_no_way_round_confirm_and_nothing_is_broadcast():
    label = Iso15693(LABEL)
    async with door_with(label) as rig:
        with pytest.raises(ConfirmationRequired):
            await run(rig, "iso_request", confirm=False, uid=LABEL, command=0x22, data="01")
        with pytest.raises(Unsupported, match="no broadcast"):
            await broadcast(rig.bus, ADMIN, command("get_version"), False)
    assert not label.locked


@virtual_time
async def test_outputs_raised_by_a_raw_command_go_to_rest():
    async with Rig("gis") as rig:
        door = rig.add("door")
        rig.document["gateway"] = {"max_signal_ms": 500}
        await rig.start()
        await run(rig, "set_io", out3=True, yellow=True)
        assert door.outputs["out3"]
        await until(lambda: not any(door.outputs.values()), within=0.6)


@virtual_time
async def test_a_readers_own_late_reply_is_not_taken_for_its_next():
    label = Iso15693(LABEL, blocks={1: "11111111", 2: "22222222"})
    async with door_with(label) as rig:
        reader = rig.reader("door")

        async def read(block):
            with suppress(Timeout):
                return (
                    await reader.driver.execute(command("read_single_block", uid=LABEL, block=block))
                ).data

        async def read_through_a_slow_spell():
            await read(1)
            rig.sim.faults.latency_ms = 130  # each reply comes just after its deadline
            slipped = [await read(1), await read(2)]
            rig.sim.faults.latency_ms = 0
            return slipped, await read(2)

        (first, second), afterwards = await reader.under_lease(read_through_a_slow_spell)
    assert first in (None, label.memory[1])
    assert second in (None, label.memory[2])
    assert afterwards == label.memory[2]


@pytest.mark.parametrize(
    ("uid", "options", "data"),
    [
        ("E0070000017A505D", {}, BLOCK),
        (LABEL, {"slow_writes": True}, BLOCK),
        (LABEL, {"block_size": 8}, BLOCK),
        (MY_D, {}, BLOCK),
        ("E005010203040506", {}, BLOCK),
    ],
    ids=[
        "Texas Instruments",
        "NAK after a write",
        "8-byte blocks",
        "Infineon pages",
        "no system information",
    ],
)
@virtual_time
async def test_labels_with_quirks_are_written_and_read_in_memory_order(uid, options, data):
    label = Iso15693(uid, **options)
    count = 16 // label.block_size
    async with door_with(label) as rig:
        await card_requests.write(rig.reader("door"), ADMIN, uid, WriteRequest(block=4, data=data))
        answer = await card_requests.read(rig.reader("door"), ADMIN, uid, ReadRequest(block=4, count=count))
    assert answer.data == b"".join(label.memory[4 : 4 + count]) == bytes.fromhex(data)


@virtual_time
async def test_a_raw_write_that_gets_a_nak_is_read_back():
    label = Iso15693(LABEL, slow_writes=True)
    async with door_with(label) as rig:
        assert await run(rig, "write_single_block", uid=LABEL, block=1, data="01020304") == {}
        assert (label.memory[1], label.writes) == (b"\1\2\3\4", 1)
        rig.door.remove(label)
        with pytest.raises(OutcomeUnknown):
            await run(rig, "write_single_block", uid=LABEL, block=1, data="05060708")


@virtual_time
async def test_a_value_is_copied_only_from_a_value_block_and_keys_stay_out_of_the_trace():
    card = Classic1K("A1B2C3D4", key_a=KEY, values={4: 70_000})
    key = {"type": "A", "value": KEY}
    async with door_with(card) as rig:

        async def copy(block, target):
            request = ValueRequest(block=block, operation="copy", target=target, key=key)
            return await card_requests.value(rig.reader("door"), ADMIN, "A1B2C3D4", request)

        await copy(4, 5)
        with pytest.raises(CardError):
            await copy(6, 5)
        trace = str(rig.bus.bus.trace.entries())
    assert card.value(5) == 70_000
    assert "authenticate" in trace
    assert "A5 A4 A3" not in trace


@virtual_time
async def test_a_card_request_puts_a_reader_that_restarted_unnoticed_back_into_programmer_mode():
    card = Iso15693(LABEL)
    async with door_with(card, reader_mode=True) as rig:
        reader = rig.reader("door")

        async def restart_and_select():
            rig.door.reader_mode.active = True
            return await reader.driver.card(card.tag).select()

        assert await reader.under_lease(restart_and_select) == card.tag


@virtual_time
async def test_an_apdu_that_fits_no_frame_is_refused_unsent():
    card = IsoDepA("A1B2C3D4")
    async with door_with(card) as rig:
        with pytest.raises(Unsupported, match="254 bytes"):
            await card_requests.apdu(rig.reader("door"), ADMIN, "A1B2C3D4", ApduRequest(apdus=[bytes(255)]))
    assert card.received == []


@virtual_time
async def test_settings_write_only_what_differs_and_keep_reserved_bytes():
    async with door_with(device=405) as rig:
        stored = rig.door.reader_mode
        stored.structure[16:20] = b"\1\2\3\4"
        names = await patch(rig, True, valid_bytes=8, suffix="\r\n", away_ms=500, blocks="00:01:02:03")
        assert (sorted(names), rig.door.eeprom_writes) == (["away_ms", "valid_bytes"], 2)
        assert (stored.structure[11], stored.structure[16:], stored.timing[3]) == (8, b"\1\2\3\4", 5)
        await patch(rig, True, amplification=1, power_up_mode="reader")
        shown = await read_settings(rig.reader("door"), ADMIN)
        assert {"amplification": 1, "power_up_mode": "reader", "valid_bytes": 8}.items() <= shown.items()
        assert await patch(rig, **shown) == []


@virtual_time
async def test_the_air_protocol_goes_to_ram_and_is_set_again_after_a_restart():
    async with door_with() as rig:
        assert await patch(rig, data_coding="1:256") == ["data_coding"]
        assert (rig.door.vicinity.air_protocol, rig.door.eeprom_writes) == (0x05, 0)
        await rig.rounds(2)
        rig.door.restart()
        await until(lambda: rig.door.vicinity.air_protocol == 0x05)


@pytest.mark.parametrize(
    ("persist", "changes", "cause"),
    [
        (False, {"prefix": "ID"}, "prefix in lasting memory only"),
        (True, {"prefix": "ID", "modulation_percent": 10}, "RAM only"),
        (True, {"prefix": "ID", "valid_bytes": 17}, "valid_bytes: .* 16"),
        (True, {"prefix": "ID", "sufix": ""}, "did you mean 'suffix'"),
        (True, {"prefix": None}, "null"),
        (True, {"amplification": 1}, "no setting 'amplification'"),
    ],
)
@virtual_time
async def test_one_bad_setting_stops_all(persist, changes, cause):
    async with door_with() as rig:
        with pytest.raises(InvalidRequest, match=cause):
            await patch(rig, persist, **changes)
        assert rig.door.eeprom_writes == 0
