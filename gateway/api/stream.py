"""The event stream. It talks to the server directly, since each layer costs per event and subscriber."""

import asyncio
from contextlib import suppress

from starlette.types import Receive, Scope, Send
from starlette.websockets import WebSocket

from gateway.api.event_query import StreamQuery
from gateway.api.parts import Parts
from gateway.api.problems import problem_response
from gateway.journal import Subscription
from gateway.model import access
from gateway.model.errors import Busy, GatewayError, NotFound

STREAM_PATH = "/v1/events/stream"
SUBPROTOCOL = "rfid-gateway.v1"
SUBSCRIBER_LIMIT = 2000
MESSAGE_LIMIT = 1024

_REVOKED = 1008
_RESTARTING = 1012
_CLOSE_WITHIN_S = 1.0


class Stream:
    def __init__(self, parts: Parts) -> None:
        self._parts = parts
        self._subscribers: dict[asyncio.Task[None], WebSocket] = {}
        parts.access.on_change.append(self._drop_revoked)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        socket = WebSocket(scope, receive, send)
        try:
            subscription = self._admit(socket)
        except GatewayError as error:
            await socket.send_denial_response(problem_response(error))
            return
        with subscription:
            sending = asyncio.create_task(_send_events(socket, subscription, send))
            listening = asyncio.create_task(_until_gone(receive))
            self._subscribers[sending] = socket
            try:
                await asyncio.wait((sending, listening), return_when=asyncio.FIRST_COMPLETED)
                if not listening.done():
                    await _close(send, sending)
            finally:
                del self._subscribers[sending]
                sending.cancel()
                listening.cancel()

    def _admit(self, socket: WebSocket) -> Subscription:
        self._parts.access.identify(socket).require(access.Scope.EVENTS)
        if socket.scope["path"] != STREAM_PATH:
            raise NotFound(f"the only WebSocket is {STREAM_PATH}")
        query = StreamQuery.parse(socket.query_params)
        if len(self._subscribers) >= SUBSCRIBER_LIMIT:
            raise Busy(f"{SUBSCRIBER_LIMIT} subscribers are connected already", retry_after_s=5)
        return self._parts.journal.subscribe(query.filter, after=query.after, journal=query.journal)

    def _drop_revoked(self) -> None:
        for sending, socket in self._subscribers.items():
            try:
                self._parts.access.recognise(socket).require(access.Scope.EVENTS)
            except GatewayError:
                sending.cancel()


async def _send_events(socket: WebSocket, subscription: Subscription, send: Send) -> None:
    headers = []
    if not socket.query_params.get("after"):
        # With these, a subscriber can resume even if it is cut off before its first event.
        start = subscription.position
        headers = [(b"stream-journal", start.journal.encode()), (b"stream-after", b"%d" % start.seq)]
    subprotocol = SUBPROTOCOL if SUBPROTOCOL in socket.scope["subprotocols"] else None
    # The server raises the first when the client has gone, and the second when it has itself hung up.
    with suppress(OSError, RuntimeError):
        await send({"type": "websocket.accept", "subprotocol": subprotocol, "headers": headers})
        async for message in subscription:
            await send({"type": "websocket.send", "text": message.text})


async def _until_gone(receive: Receive) -> None:
    while (await receive())["type"] != "websocket.disconnect":
        pass


async def _close(send: Send, sending: asyncio.Task[None]) -> None:
    if sending.cancelled():
        code, reason = _REVOKED, "the token is revoked"
    else:
        sending.result()
        code, reason = _RESTARTING, "the gateway is stopping"
    with suppress(OSError, RuntimeError):  # as above, or a timeout on a client that has stalled
        async with asyncio.timeout(_CLOSE_WITHIN_S):
            await send({"type": "websocket.close", "code": code, "reason": reason})
