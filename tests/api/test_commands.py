from gateway.simulator.cards import Classic1K
from gateway.site.raw_commands import STEP_LIMIT
from tests.support.process import token_entry
from tests.support.served import Served, bearer, problem, receive
from tests.support.virtual_time import virtual_time

COMMAND = "/v1/readers/door/commands/"
TRANSACTIONS = "/v1/readers/door/transactions"
RED = {"command": "multiiso.set_led", "parameters": {"led": "red"}}
TRAILER = {"block": 7, "data": "FFFFFFFFFFFFFF078069FFFFFFFFFFFF"}


@virtual_time
async def test_a_command_takes_named_parameters_and_answers_decoded(tmp_path):
    async with Served(tmp_path) as served, served.stream() as stream:
        await served.tap(Classic1K("A1B2C3D4"))
        assert "A1B2C3D4" in (await served.http.post(COMMAND + "multiiso.select")).text
        assert (await served.http.post(COMMAND + "multiiso.set_led", json={"led": "red"})).json() == {}
        assert served.door.outputs["red"]
        assert (await receive(stream, "reader.signalled"))["command"] == "multiiso.set_led"


@virtual_time
async def test_a_wrong_command_is_refused_with_the_cause(tmp_path):
    async with Served(tmp_path) as served:
        answer = await served.http.post(COMMAND + "multiiso.set_leds")
        assert problem(answer) == (404, "not_found")
        assert "Did you mean 'multiiso.set_led'?" in answer.text
        assert problem(await served.http.post(COMMAND + "gis.get_version")) == (409, "unsupported")
        for field, body in {
            "address": {"address": True, "value": 1},
            "value": {"address": 128, "value": 256},
            "colour": {"address": 128, "value": 1, "colour": 1},
            "confirm": {"address": 128, "value": 1, "confirm": "yes"},
        }.items():
            answer = await served.http.post(COMMAND + "multiiso.write_eeprom", json=body)
            assert [flaw["field"] for flaw in answer.json()["errors"]] == [field]
        assert served.door.eeprom_writes == 0


@virtual_time
async def test_what_cannot_be_undone_needs_confirm_in_any_of_its_places(tmp_path):
    step = {"command": "multiiso.write_block", "parameters": TRAILER}
    async with Served(tmp_path) as served:
        for path, body in ((COMMAND + step["command"], TRAILER), (TRANSACTIONS, {"steps": [step]})):
            assert problem(await served.http.post(path, json=body)) == (422, "confirmation_required")
        answer = await served.http.post(COMMAND + step["command"], json={**TRAILER, "confirm": True})
        assert answer.status_code == 409  # from the reader, which has no card
        for body in (
            {"steps": [step], "confirm": True},
            {"steps": [{**step, "confirm": True}]},
            {"steps": [{**step, "parameters": {**TRAILER, "confirm": True}}]},
        ):
            assert (await served.http.post(TRANSACTIONS, json=body)).json()["steps"][0]["outcome"] == "failed"


@virtual_time
async def test_a_transaction_reports_each_step_and_stops_at_a_failure(tmp_path):
    async with Served(tmp_path) as served:
        steps = [RED, {"command": "multiiso.select"}, RED]
        report = (await served.http.post(TRANSACTIONS, json={"steps": steps})).json()
        assert [step["outcome"] for step in report["steps"]] == ["done", "failed", "skipped"]
        assert (report["ok"], report["steps"][1]["error"]["code"]) == (False, "no_tag")


@virtual_time
async def test_a_transaction_is_checked_whole_before_its_first_step(tmp_path):
    tokens = [token_entry("fitter", "fitter", ["admin", "signal"])]
    async with Served(tmp_path, tokens=tokens) as served:
        served.http.headers.update(bearer("fitter"))
        refused = {
            "steps.1.parameters.led": [RED, {"command": "multiiso.set_led"}],
            "steps.1.command": [RED, {"command": "nothing"}],
            "lacks the scope 'read'": [RED, {"command": "multiiso.select"}],
            f"at most {STEP_LIMIT}": [RED] * (STEP_LIMIT + 1),
        }
        for cause, steps in refused.items():
            assert cause in (await served.http.post(TRANSACTIONS, json={"steps": steps})).json()["detail"]
        assert not any(level for _, name, level in served.door.output_log if name == "red")


@virtual_time
async def test_a_broadcast_reaches_every_reader_and_may_not_change_a_card(tmp_path):
    async with Served(tmp_path) as served:
        other = served.rig.sim.add_reader(7)
        answer = await served.http.post("/v1/buses/east/broadcast/multiiso.set_led", json={"led": "red"})
        assert answer.json() == {"sent": True}
        assert served.door.outputs["red"] and other.outputs["red"]
        write = {"block": 4, "data": "00" * 16}
        answer = await served.http.post("/v1/buses/east/broadcast/multiiso.write_block", json=write)
        assert problem(answer) == (409, "unsupported")
