import asyncio

import pytest

from gateway.drivers.registry import COMMANDS
from gateway.model.access import Caller, Scope
from gateway.model.errors import (
    Busy,
    ConfirmationRequired,
    Forbidden,
    GatewayError,
    OutcomeUnknown,
    Unsupported,
)
from gateway.model.keys import ClassicKey
from gateway.simulator.cards import Classic1K
from gateway.site.bus_requests import broadcast, discover
from gateway.site.raw_commands import run_command, run_transaction
from gateway.site.reader_settings import read_settings, write_settings
from tests.support.rig import ADMIN, Rig
from tests.support.virtual_time import until, virtual_time


def command(name, **parameters):
    return COMMANDS[name if "." in name else f"multiiso.{name}"](**parameters)


def without(scope):
    return Caller("limited", frozenset(Scope) - {scope})


SELECT = command("select_uid", uid="A1B2C3D4")
LOGIN = command("login", sector=1, key_type="A", key="FFFFFFFFFFFF")
WRITE = command("write_block", block=4, data="11" * 16)


def steps(*commands):
    return [(each, False) for each in commands]


@pytest.mark.parametrize(
    ("caller", "refused", "error"),
    [
        (without(Scope.READ), command("version"), Forbidden),
        (without(Scope.WRITE), WRITE, Forbidden),
        (without(Scope.ADMIN), command("reset"), Forbidden),
        (without(Scope.SIGNAL), command("write_port", high=True), Forbidden),
        (ADMIN, command("lock_block", block=4), ConfirmationRequired),
        (ADMIN, command("feig.rf_reset"), Unsupported),
        (ADMIN, command("continuous_read"), Unsupported),
    ],
)
@virtual_time
async def test_a_transaction_is_checked_whole_before_anything_is_sent(caller, refused, error):
    async with Rig(baud=115200) as rig:
        door = rig.add("door", 1)
        await rig.start()
        asked = door.requests
        with pytest.raises(error):
            await run_command(rig.reader("door"), caller, refused, False)
        first = command("reset" if Scope.ADMIN in caller.scopes else "version")
        with pytest.raises(error, match="step 2"):
            await run_transaction(rig.reader("door"), caller, steps(first, refused))
        assert door.requests == asked


@virtual_time
async def test_a_transaction_reports_each_step_and_makes_no_tag_event():
    async with Rig(baud=115200) as rig:
        card = Classic1K("A1B2C3D4")
        rig.add("door", 1).place(card)
        await rig.start()
        reads = command("read_block", block=4), command("read_block", block=8)
        report = await run_transaction(rig.reader("door"), ADMIN, steps(SELECT, LOGIN, WRITE, *reads, WRITE))
        assert [step.outcome for step in report.steps] == ["done"] * 4 + ["failed", "skipped"]
        assert (report.ok, report.steps[3].result["data"]) == (False, "11" * 16)
        await asyncio.sleep(2)
        (written,) = rig.of("tag.written")
        assert (written["token"], written["command"]) == ("backend", "multiiso.write_block")
        assert (len(rig.taps()), rig.of("tag.departed")) == (1, [])


@virtual_time
async def test_a_change_whose_reply_is_lost_is_unknown_and_sent_once():
    async with Rig(baud=115200) as rig:
        rig.add("door", 1)
        await rig.start()
        sent = []

        def lose_its_reply(frame):
            if frame.direction == "request" and frame.data[3:5] == b"-\x05":
                sent.append(frame)
                rig.sim.faults.drop("reply")

        rig.sim.faults.hooks.append(lose_its_reply)
        with pytest.raises(OutcomeUnknown):
            await run_command(rig.reader("door"), ADMIN, command("decrement", block=5, amount=1), False)
        assert len(sent) == 1
        assert rig.of("tag.written")[0]["outcome"] == "unknown"


@virtual_time
async def test_a_raw_read_cannot_use_the_login_of_the_request_before_it():
    async with Rig(baud=115200) as rig:
        rig.add("door", 1).place(Classic1K("A1B2C3D4"))
        await rig.start()
        reader = rig.reader("door")

        async def log_in():
            port = reader.driver.card(reader.presence.find("A1B2C3D4"))
            await port.select()
            await port.login(7, ClassicKey("A", b"\xff" * 6))

        await reader.under_lease(log_in)
        with pytest.raises(GatewayError):
            await run_command(reader, ADMIN, command("read_block", block=7), False)


@pytest.mark.parametrize(
    "stranding",
    [command("set_antenna", on=False), command("set_technology", technology="iso15693"), command("reset")],
    ids=lambda each: each.spec.name,
)
@virtual_time
async def test_taps_go_on_after_a_command_that_changes_the_reader(stranding):
    async with Rig(baud=115200) as rig:
        door = rig.add("door", 1)
        await rig.start()
        await run_command(rig.reader("door"), ADMIN, stranding, False)
        door.place(Classic1K("A1B2C3D4"))
        await rig.next("tag.arrived", within=1)


@virtual_time
async def test_an_output_raised_by_a_raw_command_or_a_broadcast_has_an_end():
    async with Rig(baud=115200) as rig:
        doors = [rig.add("door", 1), rig.add("other", 2)]
        rig.document["gateway"] = {"max_signal_ms": 2000}
        await rig.start()
        await run_command(rig.reader("door"), ADMIN, command("write_port", high=True), False)
        await broadcast(rig.bus, ADMIN, command("set_led", led="red"), False)
        await asyncio.sleep(1.5)
        assert doors[0].outputs["output"]
        assert all(door.outputs["red"] for door in doors)
        await until(lambda: not any(level for door in doors for level in door.outputs.values()), within=1)
        assert [event["reader"] for event in rig.of("reader.signalled")] == ["door", "door", "other"]


@virtual_time
async def test_a_broadcast_changes_no_card_and_drives_no_input():
    async with Rig(baud=115200) as rig:
        rig.add("door", 1)
        rig.add("other", 2, config={"inputs": [{"name": "exit", "pin": "user"}]})
        await rig.start()
        for refused in (WRITE, command("write_port", high=True)):
            with pytest.raises(Unsupported):
                await broadcast(rig.bus, ADMIN, refused, True)


@virtual_time
async def test_discovery_names_the_configured_readers_and_runs_one_at_a_time():
    async with Rig(baud=115200) as rig:
        rig.add("door", 1)
        rig.sim.add_reader(78)
        await rig.start()
        report, second = await asyncio.gather(
            *(discover(rig.bus, ADMIN) for _ in "ab"), return_exceptions=True
        )
        assert [(found.address, found.reader) for found in report.readers] == [(1, "door"), (78, None)]
        assert isinstance(second, Busy)


@virtual_time
async def test_a_change_of_settings_is_journalled_only_when_something_differed():
    async with Rig(baud=115200) as rig:
        rig.add("door", 1)
        await rig.start()
        reader = rig.reader("door")
        for _ in range(2):
            await write_settings(reader, ADMIN, {"reset_off_time": 12}, True)
        (event,) = rig.of("reader.written")
        assert (event["settings"], event["persist"], event["token"]) == (["reset_off_time"], True, "backend")
        assert (await read_settings(reader, ADMIN))["reset_off_time"] == 12
        with pytest.raises(Forbidden):
            await write_settings(reader, without(Scope.ADMIN), {"reset_off_time": 10}, False)
