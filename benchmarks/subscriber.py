"""A WebSocket client with no thread and no event loop, so that it is cheap and knows when bytes came."""

import json
import socket
import time
from collections import deque
from collections.abc import Iterable
from typing import Any, Self
from urllib.parse import urlencode

from websockets.client import ClientProtocol
from websockets.frames import Frame, Opcode
from websockets.protocol import State
from websockets.uri import parse_uri

from gateway.api.stream import STREAM_PATH
from tests.support.process import PATIENCE_S


class Subscriber:
    """`messages` holds each message that was read and not yet taken, with the moment of that read."""

    def __init__(self, url: str, **query: object) -> None:
        uri = parse_uri(f"ws{url.removeprefix('http')}{STREAM_PATH}?{urlencode(query)}")
        self.messages: deque[tuple[float, bytes]] = deque()
        self.socket = socket.create_connection((uri.host, uri.port), PATIENCE_S)
        self._protocol = ClientProtocol(uri)
        self._protocol.send_request(self._protocol.connect())
        self._send()
        while self._protocol.state is State.CONNECTING:
            self.read()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.socket.close()

    def read(self) -> None:
        data = self.socket.recv(65536)
        now = time.monotonic()
        if not data:
            raise ConnectionError("the gateway has closed the stream")
        self._protocol.receive_data(data)
        if self._protocol.handshake_exc:
            raise self._protocol.handshake_exc
        for frame in self._protocol.events_received():
            if isinstance(frame, Frame) and frame.opcode is Opcode.TEXT:
                self.messages.append((now, bytes(frame.data)))
        self._send()  # answers to pings

    def next(self) -> tuple[float, dict[str, Any]]:
        while not self.messages:
            self.read()
        heard_at, text = self.messages.popleft()
        return heard_at, json.loads(text)

    def hear(self, type: str, uids: Iterable[str]) -> dict[str, float]:
        """When the event of this type came for each of these cards. Other events are dropped."""
        awaited, heard = set(uids), {}
        deadline = time.monotonic() + PATIENCE_S
        while len(heard) < len(awaited):
            heard_at, event = self.next()
            if heard_at > deadline:
                raise TimeoutError(f"no {type} came for {', '.join(awaited - heard.keys())}")
            if event["type"] == type and event["tag"]["uid"] in awaited:
                heard[event["tag"]["uid"]] = heard_at
        return heard

    def _send(self) -> None:
        for data in self._protocol.data_to_send():
            self.socket.sendall(data)
