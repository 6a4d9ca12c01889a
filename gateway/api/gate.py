"""What every HTTP request passes before its route: origin, token, body, and a watch on its client."""

import asyncio
import codecs
import json
import logging
from collections import Counter

from pydantic_core import from_json
from starlette.datastructures import MutableHeaders
from starlette.requests import ClientDisconnect, Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from gateway.api.access import Access
from gateway.api.problems import InternalError, RequestTimeout, printable, problem_response
from gateway.model.errors import GatewayError, InvalidRequest, TooLarge

log = logging.getLogger(__name__)

BODY_LIMIT = 64 * 1024
BODY_WITHIN_S = 10


class Gate:
    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app = app
        self._access = access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        answering = False

        async def answer(message: Message) -> None:
            nonlocal answering
            if message["type"] == "http.response.start":
                answering = True
                headers = MutableHeaders(scope=message)
                headers.setdefault("cache-control", "no-store")
                headers.setdefault("x-content-type-options", "nosniff")
            await send(message)

        async def cancel_when_gone(task: asyncio.Task[None]) -> None:
            await receive()
            if not answering:
                task.cancel()

        async def replay() -> Message:
            return unread.pop() if unread else await asyncio.Future[Message]()

        async def route() -> None:
            await self._app(scope, replay, answer)

        try:
            unread = [{"type": "http.request", "body": await self._admit(Request(scope, receive))}]
            routing = asyncio.create_task(route())
            watching = asyncio.create_task(cancel_when_gone(routing))
            try:
                await asyncio.wait((routing,))
            finally:
                watching.cancel()
            if not routing.cancelled():
                routing.result()
        except ClientDisconnect:
            pass
        except GatewayError as error:
            await problem_response(error)(scope, receive, answer)
        except Exception:
            log.exception("a %s request failed. Please report this", scope["method"])
            if not answering:
                failure = InternalError("the gateway failed, and its log says how. The request may have run")
                await problem_response(failure)(scope, receive, answer)

    async def _admit(self, request: Request) -> bytes:
        self._access.check_origin(request)
        if request.method in ("GET", "HEAD", "OPTIONS"):
            await _read_body(request)
            return b""
        self._access.identify(request)  # a stranger's body is not worth reading
        body = (await _read_body(request)).removeprefix(codecs.BOM_UTF8).strip()
        if body:
            try:
                from_json(body, allow_inf_nan=False)
            except ValueError as error:
                raise InvalidRequest(f"the body is not JSON in UTF-8: {error}") from None
            json.loads(body.decode(), object_pairs_hook=_refuse_repeats)
            # There is no other kind of body, so `curl -d` works without a header.
            MutableHeaders(scope=request.scope)["content-type"] = "application/json"
        return body


def _refuse_repeats(members: list[tuple[str, object]]) -> None:
    """Parsers differ on which one counts, so a proxy could pass `"output": false` and the door get true."""
    for name, count in Counter(name for name, _ in members).items():
        if count > 1:
            raise InvalidRequest(f"the body has '{printable(name)}' more than once in one object")


async def _read_body(request: Request) -> bytes:
    too_large = TooLarge(f"a body may have {BODY_LIMIT} bytes at most")
    if int(request.headers.get("content-length", 0)) > BODY_LIMIT:
        raise too_large
    body = bytearray()
    try:
        async with asyncio.timeout(BODY_WITHIN_S):
            async for chunk in request.stream():
                body += chunk
                if len(body) > BODY_LIMIT:
                    raise too_large
    except TimeoutError:
        raise RequestTimeout(f"the body did not arrive within {BODY_WITHIN_S} s") from None
    return bytes(body)
