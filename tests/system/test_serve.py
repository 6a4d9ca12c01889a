import contextlib
import signal
import socket
import ssl
import subprocess

import httpx
import pytest
import trustme
from websockets.exceptions import ConnectionClosed

from gateway.simulator.cards import Classic1K
from tests.support.process import PROGRAM, GatewayProcess, next_event, to_toml, token_entry
from tests.support.threaded_door import threaded_door


@pytest.fixture
def add_door():
    with contextlib.ExitStack() as stack:
        yield lambda id: stack.enter_context(threaded_door(id))


def test_taps_and_debits_survive_kill_9(tmp_path, add_door):
    _, door, table = add_door("door")
    card, missed = Classic1K("A1B2C3D4", values={5: 1000}), Classic1K("11223344")
    debit = {
        "url": "/v1/readers/door/tags/A1B2C3D4/value",
        "json": {
            "block": 5,
            "operation": "decrement",
            "amount": 100,
            "key": {"type": "A", "value": "FF" * 6},
        },
        "headers": {"Idempotency-Key": "sale-1"},
    }
    config = {"buses": [table], "tokens": [token_entry("backend", "secret")]}
    with GatewayProcess(tmp_path, config, token="secret") as gateway:
        with gateway.stream(type="tag.arrived") as stream:
            door.place(card)
            seen = next_event(stream)
        assert (seen["reader"], seen["tag"]["uid"]) == ("door", "A1B2C3D4")
        assert gateway.http.post(**debit).json() == {"value": 900}
        with gateway.stream(type="tag.arrived") as another:
            door.place(missed)
            published = next_event(another)
        gateway.kill()

        gateway.start()
        with gateway.stream(type="tag.arrived", after=seen["seq"], journal=seen["journal"]) as stream:
            assert next_event(stream) == {**published, "replayed": True}
            door.place(Classic1K("55667788"))
            assert next_event(stream)["tag"]["uid"] == "55667788"  # those that lie there do not arrive again
        assert gateway.http.post(**debit).json() == {"value": 900}
        assert card.value(5) == 900


def test_sigterm_rests_the_outputs_and_ends_cleanly_beside_a_stuck_port(tmp_path, add_door):
    _, door, table = add_door("door")
    stuck, _, stuck_table = add_door("stuck")
    with GatewayProcess(tmp_path, {"buses": [table, stuck_table]}) as gateway, gateway.stream() as stream:
        gateway.wait_until_online()
        for reader in ("door", "stuck"):
            gateway.http.post(f"/v1/readers/{reader}/signal", json={"output": True, "duration_ms": 30_000})
        assert door.outputs["output"]
        stuck.hang()
        assert gateway.stop() == 0  # after 3 s it would be 1
        assert not door.outputs["output"]
        with pytest.raises(ConnectionClosed):
            next_event(stream, "none")
        assert stream.close_code == 1012
        assert "Traceback" not in gateway.output


def test_a_reload_applies_what_changed_and_a_bad_file_changes_nothing(tmp_path, add_door):
    _, door, table = add_door("door")
    _, gate, gate_table = add_door("gate")
    tokens = [token_entry("backend", "stays"), token_entry("leaver", "goes")]
    with GatewayProcess(tmp_path, {"buses": [table], "tokens": tokens}, token="stays") as gateway:
        gateway.wait_until_online()
        with gateway.stream(after=0) as stream, gateway.stream(token="goes") as revoked:
            gateway.config = {"buses": [{**table, "buad": 9600}], "tokens": tokens[1:]}
            gateway.reload()
            assert "buad" in gateway.output
            assert "earlier config" in gateway.notifications[-1]
            assert gateway.http.get("/v1/readers/door").json()["online"]

            gateway.config = {"gateway": {"name": "hq"}, "buses": [table, gate_table], "tokens": tokens[:1]}
            door.place(Classic1K("A1B2C3D4"))
            gateway.reload()
            assert "the change of name waits for a restart" in gateway.output
            with pytest.raises(ConnectionClosed):
                next_event(revoked, "none")
            assert revoked.close_code == 1008
            gate.place(Classic1K("11223344"))
            taps = {next_event(stream, "tag.arrived")["reader"] for _ in range(2)}
            assert taps == {"door", "gate"}
        events = gateway.http.get("/v1/events", params={"bus": "door-bus"}).json()["events"]
        assert [event["type"] for event in events] == ["bus.up", "reader.online", "tag.arrived"]


def test_tls_serves_both_protocols_and_takes_a_renewed_certificate(tmp_path, add_door):
    def issue():
        authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        certificate = authority.issue_cert("127.0.0.1")
        certificate.cert_chain_pems[0].write_to_path(tmp_path / "cert.pem")
        certificate.private_key_pem.write_to_path(tmp_path / "key.pem")
        authority.cert_pem.write_to_path(tmp_path / "ca.pem")
        authority.configure_trust(context)
        return context

    config = {"gateway": {"tls_cert": "cert.pem", "tls_key": "key.pem"}, "buses": [add_door("door")[2]]}
    with GatewayProcess(tmp_path, config, tls=issue()) as gateway, gateway.stream(after=0) as stream:
        assert gateway.url.startswith("https://")
        assert next_event(stream)["type"] == "bus.up"
        gateway.wait_until_online()
        with pytest.raises(httpx.TransportError):
            gateway.http.get(gateway.url.replace("https", "http") + "/healthz")
        gateway.tls = issue()
        gateway.reload()
        with gateway.stream(after=0) as renewed:
            assert next_event(renewed)["type"] == "bus.up"
        signal = b'{"led": "red"}'.ljust(60_000)  # several TLS records
        assert gateway.http.post("/v1/readers/door/signal", content=signal).is_success
        assert next_event(stream, "reader.signalled")["led"] == "red"
        trace = [*PROGRAM, "trace", "door-bus", "--url", gateway.url, "--ca-file", tmp_path / "ca.pem"]
        assert "address 1" in subprocess.run(trace, capture_output=True, text=True, check=True).stdout


def test_a_missing_port_is_no_exit_and_systemd_hears_from_the_gateway(tmp_path):
    bus = {"id": "east", "port": str(tmp_path / "unplugged"), "protocol": "multiiso-binary"}
    with GatewayProcess(tmp_path, {"buses": [bus]}, env={"WATCHDOG_USEC": "200000"}) as gateway:
        with gateway.stream(after=0) as stream:
            assert next_event(stream)["type"] == "bus.down"
        assert gateway.http.get("/readyz").status_code == 503
        gateway.wait_for(lambda: gateway.notifications.count("WATCHDOG=1") >= 3)
        assert gateway.stop(signal.SIGINT) == 0
        assert gateway.notifications[0].startswith("READY=1")


def test_a_bad_config_is_status_2_and_a_port_in_use_is_1_each_with_its_cause(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        listen = f"127.0.0.1:{taken.getsockname()[1]}"
        for own, status, cause in (
            ({"lisen": listen}, 2, "lisen"),
            (
                {"listen": listen, "state_dir": "state"},
                1,
                f"cannot listen on {listen}: Address already in use",
            ),
        ):
            (tmp_path / "gateway.toml").write_text(to_toml({"gateway": own}))
            command = [*PROGRAM, "serve", "--config", tmp_path / "gateway.toml"]
            ended = subprocess.run(command, capture_output=True, text=True, timeout=60)
            assert (ended.returncode, cause in ended.stderr, "Traceback" in ended.stderr) == (
                status,
                True,
                False,
            )
