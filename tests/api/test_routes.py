from gateway.simulator.cards import Classic1K, Desfire, IsoDepA
from tests.support.served import Served, check_event, problem, receive
from tests.support.virtual_time import until, virtual_time

DOOR = "/v1/readers/door"
KEY = {"type": "A", "value": "FFFFFFFFFFFF"}


async def recorded(served, type):
    await served.parts.journal.flush()
    events = (await served.http.get("/v1/events", params={"type": type})).json()["events"]
    for event in events:
        check_event(event)
    return events


@virtual_time
async def test_buses_readers_and_tags_show_what_is_there(tmp_path):
    async with Served(tmp_path) as served:
        await served.tap(Classic1K("A1B2C3D4"))
        (bus,) = (await served.http.get("/v1/buses")).json()["buses"]
        assert (bus["id"], bus["up"], bus["readers"]) == ("east", True, ["door"])
        assert (await served.http.get("/v1/buses/east")).json()["port"] == served.rig.sim.port
        (reader,) = (await served.http.get("/v1/readers")).json()["readers"]
        assert (reader["id"], reader["address"], reader["online"]) == ("door", 1, True)
        assert "output" in (await served.http.get(DOOR)).json()["capabilities"]
        (arrival,) = await recorded(served, "tag.arrived")
        assert (await served.http.get(f"{DOOR}/tags")).json() == {"tags": [arrival["tag"]]}


@virtual_time
async def test_a_dead_reader_and_a_dead_bus_say_so(tmp_path):
    async with Served(tmp_path) as served, served.stream() as stream:
        assert (await served.http.get("/readyz")).json() == {"ready": True, "warnings": []}
        served.door.power_off()
        await receive(stream, "reader.offline")
        assert problem(await served.http.get(f"{DOOR}/settings")) == (503, "reader_offline")
        served.rig.sim.unplug()
        await receive(stream, "bus.down")
        assert problem(await served.http.post(f"{DOOR}/signal", json={"led": "red"})) == (503, "bus_down")
        answer = await served.http.get("/readyz")
        assert (problem(answer), answer.json()["problems"]) == ((503, "not_ready"), ["no bus is up"])
        assert (await served.http.get("/healthz")).status_code == 200


@virtual_time
async def test_a_damaged_journal_shows_in_readyz_and_the_gateway_is_ready(tmp_path):
    (tmp_path / "journal.db").write_bytes(b"not a database" * 1000)
    async with Served(tmp_path) as served:
        (warning,) = (await served.http.get("/readyz")).json()["warnings"]
        assert "journal.db.damaged" in warning


@virtual_time
async def test_a_signal_is_on_the_reader_when_it_is_answered(tmp_path):
    async with Served(tmp_path) as served:
        answer = await served.http.post(f"{DOOR}/signal", json={"led": "green", "output": True, "beep": True})
        assert answer.json() == {"duration_ms": 1000, "skipped": ["beep"]}
        assert served.door.outputs == {"green": True, "red": False, "output": True}
        assert [event["outcome"] for event in await recorded(served, "reader.signalled")] == ["done"]


@virtual_time
async def test_an_input_is_an_event(tmp_path):
    async with (
        Served(tmp_path, door={"inputs": [{"name": "exit", "pin": "user"}]}) as served,
        served.stream() as stream,
    ):
        await until(lambda: served.reader.inputs.levels["exit"] is False)
        served.door.set_input("user", True)
        assert (await receive(stream, "input.changed"))["active"] is True


@virtual_time
async def test_a_card_is_written_read_and_debited_by_its_uid_in_any_spelling(tmp_path):
    card, tag = Classic1K("A1B2C3D4", values={5: 1000}), f"{DOOR}/tags/a1:b2:c3:d4"
    async with Served(tmp_path) as served:
        await served.tap(card)
        answer = await served.http.post(f"{tag}/write", json={"block": 4, "data": "ab" * 16, "key": KEY})
        assert answer.json() == {"written": [4], "verified": True}
        answer = await served.http.post(f"{tag}/read", json={"block": 4, "key": KEY})
        assert answer.json() == {"data": "AB" * 16, "block_size": 16}
        debit = {"block": 5, "operation": "decrement", "amount": 250, "key": KEY}
        assert (await served.http.post(f"{tag}/value", json=debit)).json() == {"value": 750}
        assert card.value(5) == 750
        assert [event["operation"] for event in await recorded(served, "tag.written")] == [
            "write",
            "decrement",
        ]

        refused = {
            (409, "no_tag"): (f"{DOOR}/tags/01020304/read", {"block": 4, "key": KEY}),
            (409, "authentication_failed"): (f"{tag}/read", {"block": 4, "key": {**KEY, "value": "00" * 6}}),
            (409, "unsupported"): (f"{tag}/apdu", {"apdus": ["00A4040000"]}),
            (422, "confirmation_required"): (f"{tag}/write", {"block": 0, "data": "00" * 16, "key": KEY}),
            (422, "invalid_request"): (f"{DOOR}/tags/A1B/read", {"block": 4, "key": KEY}),
        }
        for expected, (path, body) in refused.items():
            assert problem(await served.http.post(path, json=body)) == expected


@virtual_time
async def test_apdus_reach_a_processor_card(tmp_path):
    async with Served(tmp_path) as served:
        await served.tap(IsoDepA("04112233445566"))
        answer = await served.http.post(
            f"{DOOR}/tags/04112233445566/apdu", json={"apdus": ["00A4040000"] * 2}
        )
        assert len(answer.json()["responses"]) == 2


@virtual_time
async def test_a_blank_card_is_enrolled_and_its_credential_read(tmp_path):
    staff = {"name": "staff", "kind": "desfire", "application": "F54230", "file": 1, "key_number": 1}
    served = Served(tmp_path, credentials=[{**staff, "key": "staff", "master_key": "master"}])
    served.rig.add_key("staff", "aes128", "1F" * 16)
    served.rig.add_key("master", "aes128", "2E" * 16)
    path = f"{DOOR}/tags/04112233445566/credentials/staff"
    async with served:
        await served.tap(Desfire("04112233445566"))
        assert problem(await served.http.put(path, json={"data": "2A"})) == (422, "confirmation_required")
        assert (await served.http.put(path, json={"data": "2A", "confirm": True})).json()["verified"]
        assert (await served.http.post(path)).json() == {
            "name": "staff",
            "verified": True,
            "data": "2A",
            "error": None,
        }
        assert [event["credential"] for event in await recorded(served, "tag.written")] == ["staff"]
        assert problem(await served.http.post(path + "s")) == (404, "not_found")


@virtual_time
async def test_settings_are_read_and_changed_by_name_in_ram_unless_persisted(tmp_path):
    async with Served(tmp_path) as served:
        change = {"settings": {"reset_off_time": 12}}
        assert (await served.http.patch(f"{DOOR}/settings", json=change)).json() == {
            "written": ["reset_off_time"]
        }
        assert served.door.eeprom_writes == 0
        await served.http.patch(f"{DOOR}/settings", json={**change, "persist": True})
        assert served.door.eeprom_writes == 1
        assert (await served.http.get(f"{DOOR}/settings")).json()["settings"]["reset_off_time"] == 12
        assert [event["persist"] for event in await recorded(served, "reader.written")] == [False, True]
        answer = await served.http.patch(f"{DOOR}/settings", json={"settings": {"colour": 1}})
        assert problem(answer) == (422, "invalid_request")


@virtual_time
async def test_discovery_finds_a_reader_that_is_not_in_the_config(tmp_path):
    async with Served(tmp_path) as served:
        served.rig.sim.add_reader(7)
        found = (await served.http.post("/v1/buses/east/discover")).json()
        assert [(each["address"], each["reader"]) for each in found["readers"]] == [(1, "door"), (7, None)]
        assert found["conflicts"] == []


@virtual_time
async def test_the_trace_is_decoded_pageable_and_free_of_keys(tmp_path):
    async with Served(tmp_path) as served:
        await served.tap(Classic1K("A1B2C3D4", key_a="A0A1A2A3A4A5"))
        body = {"block": 4, "key": {"type": "A", "value": "A0A1A2A3A4A5"}}
        assert (await served.http.post(f"{DOOR}/tags/A1B2C3D4/read", json=body)).is_success
        answer = await served.http.get("/v1/buses/east/trace")
        assert "login" in [each["request"] for each in answer.json()["exchanges"]]
        assert "A0A1A2" not in answer.text.replace(" ", "")
        last = answer.json()["exchanges"][-1]["number"]
        later = (await served.http.get("/v1/buses/east/trace", params={"after": last - 1})).json()
        assert later["exchanges"][0]["number"] == last
        assert problem(await served.http.get("/v1/buses/east/trace?limit=0")) == (422, "invalid_request")
