"""Keys are used in every way there is, with faults on the line, and then looked for everywhere."""

import base64
import re
import uuid

from gateway.simulator import BlockingBus
from gateway.simulator.cards import Classic1K, Desfire
from tests.support.badges import AES_KEY, CLASSIC_KEY, STAFF, badge, site_with_keys
from tests.support.process import GatewayProcess, next_event

REQUEST_KEY = "9B3FE5A7D18C"
LEGACY = {"name": "legacy", "kind": "classic", "key": "classic", "block": 4}
BY_NAME, BY_VALUE = {"name": "classic"}, {"type": "A", "value": REQUEST_KEY}
CLASSIC_REQUESTS = [
    ("PUT", "tags/A1B2C3D4/credentials/legacy", {"data": "2A" * 16, "confirm": True}),
    ("POST", "tags/A1B2C3D4/credentials/legacy", None),
    ("POST", "tags/A1B2C3D4/read", {"block": 4, "count": 4, "key": BY_NAME}),
    ("POST", "tags/A1B2C3D4/read", {"block": 8, "key": BY_NAME}),
    ("POST", "tags/A1B2C3D4/read", {"block": 8, "key": BY_VALUE}),
    ("POST", "tags/A1B2C3D4/read", {"block": 8, "key": {"name": "aes"}}),
    ("POST", "tags/A1B2C3D4/read", {"block": 999, "key": {**BY_VALUE, "slot": 1}}),
    ("POST", "tags/A1B2C3D4/write", {"block": 5, "data": BY_NAME, "key": BY_NAME}),
    (
        "POST",
        "tags/A1B2C3D4/write",
        {"block": 5, "data": "00" * 16, "key": {"type": "A", "value": REQUEST_KEY + "0"}},
    ),
    ("POST", "tags/A1B2C3D4/value", {"block": 5, "operation": "set", "amount": 1, "key": BY_VALUE}),
    ("POST", "commands/multiiso.login", {"sector": 1, "key_type": "A", "key": REQUEST_KEY}),
    ("POST", "commands/multiiso.login", {"sector": "x", "key_type": "A", "key": REQUEST_KEY}),
    ("POST", "commands/multiiso.read_block", {"block": 7}),
    ("POST", "commands/multiiso.resend", None),
]
DESFIRE_REQUESTS = [
    ("PUT", "tags/04222222222280/credentials/staff", {"data": "0000002A", "confirm": True}),
    ("POST", "tags/04222222222280/credentials/staff", None),
]


def shows(key, haystack):
    raw = bytes.fromhex(key)
    digits = re.sub(rb"[ :\-]|\\x", b"", haystack).upper()
    as_ascii = key.encode().hex().upper().encode()
    forms = (raw, raw[::-1], repr(raw)[2:-1].encode(), base64.b64encode(raw).rstrip(b"="))
    return any(form in haystack for form in forms) or key.encode() in digits or as_ascii in digits


def test_no_key_shows_in_logs_traces_errors_events_metrics_or_the_journal(tmp_path):
    seen = {}
    with BlockingBus("multiiso-binary", baud=115200, time_scale=0.1) as bus:
        door = bus.add_reader(1)
        bus.faults.echo = True
        config = site_with_keys(tmp_path, bus, (STAFF, LEGACY))
        config["buses"][0]["margin_ms"] = 300
        with GatewayProcess(tmp_path, config) as gateway, gateway.stream() as stream:
            gateway.wait_until_online()

            def visit(card, requests=()):
                door.place(card)
                arrival = next_event(stream, "tag.arrived")
                for method, path, body in requests:
                    headers = {"Idempotency-Key": str(uuid.uuid4())}
                    answer = gateway.http.request(
                        method, f"/v1/readers/door/{path}", json=body, headers=headers
                    )
                    seen[f"answer {len(seen)} to {path}"] = answer.content
                    seen[f"trace {len(seen)}"] = gateway.http.get("/v1/buses/east/trace?limit=500").content
                door.remove(card)
                seen[f"trace {len(seen)}"] = gateway.http.get("/v1/buses/east/trace?limit=500").content
                next_event(stream, "tag.departed")
                return arrival["credential"]["verified"]

            classic, blank, on_the_wire = Classic1K("A1B2C3D4"), Desfire("04222222222280"), []

            def damage_the_first_login(frame):
                if bytes.fromhex(CLASSIC_KEY) in frame.data:
                    frame.damaged = not on_the_wire
                    on_the_wire.append(frame.data)

            bus.faults.hooks.append(damage_the_first_login)
            assert visit(badge("04A1B2C3D4E580", "0000002A"))
            assert not visit(classic, CLASSIC_REQUESTS)
            assert not visit(blank, DESFIRE_REQUESTS)
            assert visit(classic)
            assert visit(blank)
            for path in ("/metrics", "/v1/events?limit=1000", "/v1/readers", "/v1/readers/door/settings"):
                seen[path] = gateway.http.get(path).raise_for_status().content
            (tmp_path / "aes.key").write_text(AES_KEY + "0")
            gateway.reload()
            seen |= {file.name: file.read_bytes() for file in gateway.state_dir.iterdir()}
        seen["log"] = gateway.output.encode()

    assert "not reloaded" in gateway.output
    assert shows(CLASSIC_KEY, on_the_wire[0].hex(" ").encode())  # the search does find a key that is there
    keys = (AES_KEY, CLASSIC_KEY, REQUEST_KEY)
    assert [(place, key) for place, content in seen.items() for key in keys if shows(key, content)] == []
