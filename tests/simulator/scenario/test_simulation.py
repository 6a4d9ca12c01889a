import asyncio
import contextlib
from pathlib import Path

import pytest

from gateway.simulator import ScenarioError, Simulation, parse_scenario
from tests.support.multiiso_dialogue import frame
from tests.support.serial_client import SerialClient
from tests.support.virtual_time import virtual_time

SITE = """
cards = [{ id = "badge", kind = "classic-1k", uid = "A1B2C3D4" }]

[[buses]]
id = "east"
protocol = "multiiso-binary"
faults = { latency_ms = 2 }
gateway = { poll = "select" }
readers = [
    { id = "front", address = 1, gateway = { credential = "staff" } },
    { id = "back", address = 2 },
    { id = "spare", address = 2, gateway = false },
]
"""
SELECT, FOUND, EMPTY = frame(1, b"s"), frame(0, bytes.fromhex("A1B2C3D4")), frame(0, b"N")


@contextlib.asynccontextmanager
async def running(*steps, top=""):
    """The site, and what it has reported so far, with times in ms."""
    loop, reports = asyncio.get_running_loop(), []
    start = loop.time()
    scenario = parse_scenario(f"{top}\ntimeline = [{', '.join(f'{{ {step} }}' for step in steps)}]{SITE}")

    def report(line):
        reports.append((round((loop.time() - start) * 1000), line))

    async with Simulation(scenario, report=report) as simulation:
        yield simulation, reports


@virtual_time
async def test_timeline_runs_in_order_of_time_and_ends_with_its_last_undoing():
    async with running(
        'at_ms = 900, action = "unplug", bus = "east", for_ms = 2000',
        'at_ms = 100, action = "place", card = "badge", reader = "front", for_ms = 300',
        'at_ms = 100, action = "power-off", reader = "back", for_ms = 50',
    ) as (simulation, reports):
        await simulation.play()
        assert reports == [
            (100, "front: badge placed"),
            (100, "back: power off"),
            (150, "back: power on"),
            (400, "front: badge removed"),
            (900, "east: unplugged"),
            (2900, "east: plugged in"),
        ]


@virtual_time
async def test_timeline_repeats_without_drift_and_a_step_may_have_its_own_rhythm():
    async with running(
        'at_ms = 100, action = "restart", reader = "front"',
        'at_ms = 5000, every_ms = 700_000, action = "restart", reader = "back"',
        top="repeat_ms = 1000",
    ) as (simulation, reports):
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(simulation.play(), 1000)
        assert [ms for ms, line in reports if line == "front: restarted"] == list(range(100, 1_000_000, 1000))
        assert [ms for ms, line in reports if line == "back: restarted"] == [5000, 705_000]


@pytest.mark.parametrize(
    ("step", "during", "after"),
    [
        ('action = "place", card = "badge", reader = "front", for_ms = 450', FOUND, EMPTY),
        ('action = "power-off", reader = "front", for_ms = 300', b"", EMPTY),
        (
            'action = "set-faults", bus = "east", faults = { echo = true }, for_ms = 450',
            SELECT + EMPTY,
            EMPTY,
        ),
        ('action = "stall", bus = "east", for_ms = 600', b"", EMPTY * 2),
        ('action = "drop", bus = "east", direction = "request"', b"", EMPTY),
        ('action = "damage", bus = "east", direction = "request"', b"", EMPTY),
        ('action = "delay", bus = "east", late_ms = 600', b"", EMPTY * 2),
        ('action = "hang", bus = "east"', b"", b""),
    ],
)
@virtual_time
async def test_step_shows_on_the_wire(step, during, after):
    async with running(step) as (simulation, _), asyncio.TaskGroup() as tasks:
        with contextlib.closing(SerialClient(simulation.buses["east"].port, 9600)) as client:
            tasks.create_task(simulation.play())
            await client.listen(1)
            assert [await client.ask(SELECT, 500), await client.ask(SELECT, 500)] == [during, after]


@virtual_time
async def test_input_returns_to_its_level():
    async with running('action = "set-input", reader = "front", pin = "USER", for_ms = 50') as (
        simulation,
        _,
    ):
        playing = asyncio.create_task(simulation.play())
        await asyncio.sleep(0.01)
        assert simulation.readers["front"].inputs == {"user": True}
        await playing
        assert simulation.readers["front"].inputs == {"user": False}


@virtual_time
async def test_later_action_replaces_the_undoing_of_an_earlier_one():
    async with running() as (simulation, reports):
        simulation.place("badge", "front", for_ms=100)
        simulation.place("badge", "back", for_ms=500)
        assert simulation.readers["front"].cards == ()
        await asyncio.sleep(1)
        assert reports[2:] == [(500, "back: badge removed")]


@virtual_time
async def test_faults_return_to_those_of_the_bus():
    async with running() as (simulation, _):
        faults = simulation.buses["east"].faults
        simulation.set_faults("east", {"latency_ms": 9, "loss_rate": 1})
        simulation.set_faults("east", {"echo": True}, for_ms=100)
        assert (faults.latency_ms, faults.loss_rate, faults.echo) == (2, 0, True)
        await asyncio.sleep(1)
        assert (faults.latency_ms, faults.loss_rate, faults.echo) == (2, 0, False)


@virtual_time
async def test_unknown_id_is_told_and_changes_nothing():
    async with running() as (simulation, reports):
        with pytest.raises(
            LookupError, match="'fornt' is not among the simulated readers: front, back, spare"
        ):
            simulation.place("badge", "fornt")
        assert (simulation.cards["badge"].field, reports) == (None, [])


@virtual_time
async def test_gateway_config_has_the_extra_keys_and_not_the_hidden_reader():
    async with running() as (simulation, _):
        (bus,) = simulation.gateway_buses()
        assert (bus["baud"], bus["parity"], bus["poll"]) == (9600, "none", "select")
        assert bus["readers"] == [
            {"id": "front", "address": 1, "credential": "staff"},
            {"id": "back", "address": 2},
        ]


@virtual_time
async def test_port_does_not_come_back_after_the_end():
    async with running() as (simulation, _):
        simulation.unplug("east", for_ms=100)
    await asyncio.sleep(1)
    assert not Path(simulation.buses["east"].port).parent.exists()


@virtual_time
async def test_failed_start_leaves_no_port(tmp_path):
    text = SITE.replace('id = "east"', 'id = "east"\nport = "east"').replace("address = 1", "address = 0")
    with pytest.raises(ScenarioError):
        await Simulation(parse_scenario(text, path=tmp_path / "site.toml")).__aenter__()
    assert list(tmp_path.iterdir()) == []
