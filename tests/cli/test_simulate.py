import signal
import subprocess
import sys
from pathlib import Path

import pytest
import serial
from typer.testing import CliRunner

from gateway.cli import app
from gateway.config.loading import load_text
from gateway.drivers.registry import PROTOCOLS

CONFIG = Path(__file__).parents[2] / "config"
SITE = """
time_scale = 0
cards = [{ id = "badge", kind = "classic-1k", uid = "A1B2C3D4" }]
timeline = [{ action = "place", card = "badge", reader = "desk" }]

[[buses]]
id = "usb"
protocol = "multiiso-ascii"
port = 'Büro "1"'
readers = [{ id = "desk", gateway = { output = false, inputs = [{ name = "button", pin = "user" }] } }]
"""


@pytest.fixture
def scenario(tmp_path):
    path = tmp_path / "site.toml"
    path.write_text(SITE, encoding="utf-16")
    return path


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_process_serves_any_serial_client_and_removes_its_port_when_stopped(scenario, stop):
    command = [sys.executable, "-m", "gateway", "simulate", "--scenario", scenario]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        try:
            link = scenario.with_name('Büro "1"')
            assert process.stderr.readline() == f"usb: {link} (multiiso-ascii, 9600 baud)\n"
            with serial.Serial(str(link), timeout=60) as port:
                assert port.read_until(b"A1B2C3D4\r\n").endswith(b"A1B2C3D4\r\n")
        finally:
            process.send_signal(stop)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == 0
    assert list(scenario.parent.iterdir()) == [scenario]


def test_standard_output_is_a_gateway_config_and_nothing_else(scenario):
    result = CliRunner().invoke(app, ["simulate", "--scenario", str(scenario), "--once"])
    (bus,) = load_text(result.stdout, PROTOCOLS).buses
    assert (bus.port, bus.readers[0].inputs[0].name) == (str(scenario.with_name('Büro "1"')), "button")
    assert result.stderr.endswith("desk: badge placed\n")
    assert result.exit_code == 0


@pytest.mark.parametrize(
    ("name", "cause"),
    [("absent.toml", "cannot read the scenario"), ("scenario.toml", "the timeline repeats")],
)
def test_unusable_scenario_exits_with_2(name, cause):
    result = CliRunner().invoke(app, ["simulate", "--scenario", str(CONFIG / name), "--once"])
    assert (result.exit_code, result.stdout) == (2, "")
    assert result.stderr.startswith(f"{CONFIG / name}: {cause}")
