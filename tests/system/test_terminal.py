import json
import signal
import socket
import subprocess

import pytest
from typer.testing import CliRunner

from gateway.cli import app
from gateway.cli.event_line import event_line
from gateway.simulator.cards import Classic1K
from tests.support.process import PROGRAM, GatewayProcess, next_event, token_entry
from tests.support.threaded_door import threaded_door


def run(*arguments, token=None):
    return CliRunner().invoke(app, arguments, env={"RFID_GATEWAY_TOKEN": token, "RFID_GATEWAY_URL": None})


def test_events_resumes_across_a_restart_and_trace_shows_the_wire(tmp_path):
    (tmp_path / "token").write_text("secret\r\n")
    tokens = [token_entry("fitter", "secret")]
    with (
        threaded_door("door") as (_, door, table),
        GatewayProcess(tmp_path, {"buses": [table], "tokens": tokens}, token="secret") as gateway,
    ):
        url = gateway.url
        command = [
            *PROGRAM,
            "events",
            "--url",
            url,
            "--json",
            "--type",
            "tag.arrived",
            "--token-file",
            "token",
        ]
        with subprocess.Popen(
            command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE
        ) as events:
            try:
                assert events.stderr.readline().startswith(b"Following")
                gateway.kill()  # before its first event
                gateway.start()  # on another port, so that it must miss this tap
                with gateway.stream() as stream:
                    door.place(Classic1K("A1B2C3D4"))
                    next_event(stream, "tag.arrived")
                gateway.stop()
                gateway.config["gateway"] = {"listen": url.removeprefix("http://")}
                gateway.start()
                event = json.loads(events.stdout.readline())
                assert (event["tag"]["uid"], event["replayed"]) == ("A1B2C3D4", True)
                door.place(Classic1K("11223344"))
                assert json.loads(events.stdout.readline())["tag"]["uid"] == "11223344"
                events.send_signal(signal.SIGINT)
                assert events.wait() == 0
            finally:
                events.kill()

        assert "A1 B2 C3 D4" in run("trace", "door-bus", "-n", "500", "--url", url, token="secret").stdout
        lines = run(
            "trace", "door-bus", "-n", "2", "--json", "--url", url, token="secret"
        ).stdout.splitlines()
        assert [json.loads(line)["address"] for line in lines] == [1, 1]
        for result, cause in (
            (run("trace", "west", "--url", url, token="secret"), "there is no bus 'west'"),
            (run("trace", "door-bus", "--url", url), "Set RFID_GATEWAY_TOKEN"),
            (run("events", "--url", url, token="wrong"), "not in the gateway's config"),
            (run("events", "--url", url, "--type", "tap", token="secret"), "'tag.arrived'"),
        ):
            assert result.exit_code == 1
            assert cause in result.stderr


@pytest.mark.parametrize("command", [["events"], ["trace", "east"]])
def test_no_gateway_and_wrong_options_are_one_line_each(command, tmp_path):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{deaf.getsockname()[1]}"
        for options, status, cause in (
            (["--url", address], 1, "Is the gateway running"),
            (["--url", f"ftp://{address}"], 2, "--url must look like"),
            (["--url", address, "--token-file", str(tmp_path / "absent")], 2, "No such file"),
            (["--url", f"https://{address}", "--ca-file", str(tmp_path / "absent")], 2, "--ca-file"),
        ):
            result = run(*command, *options)
            assert (result.exit_code, len(result.stderr.splitlines())) == (status, 1)
            assert cause in result.stderr


def test_text_from_a_reader_reaches_the_terminal_without_control_codes():
    event = {"time": "2026-03-01T08:15:02.118Z", "type": "reader.online", "reader": "door", "replayed": False}
    assert event_line({**event, "firmware": "1.0\x1b[2J\n"}).endswith("firmware=1.0\ufffd[2J\ufffd")
