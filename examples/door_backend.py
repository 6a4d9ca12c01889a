"""A whole access-control backend: a green light and a pulse for a verified live tap on the allow list.

    RFID_GATEWAY_TOKEN=... python examples/door_backend.py http://127.0.0.1:8080 0000002A 0000002B

The allow list holds the data of credentials, never UIDs, which anybody can copy. The token needs the scopes
`events` and `signal`. Against `make demo`, which needs no token, 0000002A is the genuine badge.
"""

import json
import os
import sys
import time
from typing import Any

import httpx
from websockets.exceptions import WebSocketException
from websockets.sync.client import connect

OPEN = {"led": "green", "output": True, "duration_ms": 3000}
REFUSE = {"led": "red", "duration_ms": 1000}


def decide(tap: dict[str, Any], allowed: set[str], gateway: httpx.Client) -> str:
    if tap["replayed"]:
        return "missed"  # that person is no longer at the door
    credential = tap.get("credential", {})
    welcome = credential.get("verified") and credential["data"] in allowed
    try:
        answer = gateway.post(f"/v1/readers/{tap['reader']}/signal", json=OPEN if welcome else REFUSE)
    except httpx.TransportError as error:
        return f"no signal: {error}"
    if answer.is_error:
        return f"no signal: {answer.json()['detail']}"
    return "opened" if welcome else "refused"


def run(url: str, allowed: set[str], token: str | None) -> None:
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    stream_url = f"ws{url.removeprefix('http')}/v1/events/stream?type=tag.arrived"
    position = ""  # a real backend stores this with its log
    with httpx.Client(base_url=url, headers=headers) as gateway:
        while True:
            try:
                with connect(stream_url + position, additional_headers=headers) as stream:
                    print("connected", flush=True)
                    for message in stream:
                        event = json.loads(message)
                        if event["type"] == "stream.gap":
                            print(event["message"], flush=True)
                            seq = event["resume_after"]
                        else:
                            outcome = decide(event, allowed, gateway)
                            print(event["time"], event["reader"], event["tag"]["uid"], outcome, flush=True)
                            seq = event["seq"]
                        position = f"&journal={event['journal']}&after={seq}"
            except (OSError, WebSocketException) as error:
                print(f"no stream: {error}", flush=True)
            time.sleep(1)


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    run(
        sys.argv[1].rstrip("/"), {data.upper() for data in sys.argv[2:]}, os.environ.get("RFID_GATEWAY_TOKEN")
    )
