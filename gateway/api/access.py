"""Who is calling: a token's holder or, on a gateway without tokens, a program on the same machine."""

import asyncio
import hmac
import logging
import math
from collections.abc import Callable, Sequence
from urllib.parse import unquote, urlsplit

from starlette.requests import HTTPConnection

from gateway.config.listen import Listen
from gateway.config.settings import TokenSettings
from gateway.config.tokens import hash_token
from gateway.model.access import Caller, Scope
from gateway.model.errors import Busy, Forbidden, Unauthorized

log = logging.getLogger(__name__)

TOKEN_SUBPROTOCOL = "bearer."
FAILED_LOGIN_LIMIT = 20
FAILED_LOGIN_WINDOW_S = 60

_ADDRESSES_KEPT = 1024
_LOCAL = Caller(None, frozenset(Scope))


class Access:
    """Everything in `on_change` is called when the tokens have been replaced."""

    def __init__(self, tokens: Sequence[TokenSettings]) -> None:
        self.on_change: list[Callable[[], None]] = []
        self._failures: dict[str, tuple[float, int]] = {}  # address: the end of its window, and the count
        self.update(tokens)

    def update(self, tokens: Sequence[TokenSettings]) -> None:
        self._tokens = [(token.sha256, Caller(token.name, token.scopes)) for token in tokens]
        for changed in self.on_change:
            changed()

    def check_origin(self, connection: HTTPConnection) -> None:
        """Without tokens, this is all that keeps a web page in a local browser from opening doors."""
        if self._tokens:
            return
        headers = connection.headers
        host = _address_of(f"//{headers.get('host', 'localhost')}")
        if not host.is_loopback:
            raise Forbidden("a gateway without tokens answers only to localhost and loopback addresses")
        if "origin" in headers:
            origin = _address_of(headers["origin"])
            foreign = not origin.is_loopback or origin.port != host.port
        else:  # a browser names no origin when a page loads an image or a script
            foreign = headers.get("sec-fetch-site") in ("cross-site", "same-site") and (
                headers.get("sec-fetch-dest") != "document"
            )
        if foreign:
            raise Forbidden("a gateway without tokens takes no requests from other web pages")

    def identify(self, connection: HTTPConnection) -> Caller:
        """A right token always passes: a stale client behind the same proxy must not lock the doors."""
        try:
            return self.recognise(connection)
        except Unauthorized:
            if _token_of(connection):
                self._count_failure(connection.client.host if connection.client else "unknown")
            raise

    def recognise(self, connection: HTTPConnection) -> Caller:
        """`identify`, but a failure is not held against the client."""
        if not self._tokens:
            self.check_origin(connection)
            return _LOCAL
        if not (token := _token_of(connection)):
            raise Unauthorized("send a token in the header 'Authorization: Bearer TOKEN'")
        digest = hash_token(token)
        matches = [caller for known, caller in self._tokens if hmac.compare_digest(known, digest)]
        if not matches:
            raise Unauthorized("this token is not in the gateway's config")
        return matches[0]

    def _count_failure(self, address: str) -> None:
        now = asyncio.get_running_loop().time()
        ends, count = self._failures.pop(address, (now, 0))
        if now >= ends:
            ends, count = now + FAILED_LOGIN_WINDOW_S, 0
        self._failures[address] = ends, count + 1
        if len(self._failures) > _ADDRESSES_KEPT:
            del self._failures[next(iter(self._failures))]
        if count == FAILED_LOGIN_LIMIT:
            log.warning("%s keeps sending a token that is not in the config", address)
        if count >= FAILED_LOGIN_LIMIT:
            raise Busy(
                f"more than {FAILED_LOGIN_LIMIT} wrong tokens came from this address within a minute",
                retry_after_s=math.ceil(ends - now),
            ) from None


def _token_of(connection: HTTPConnection) -> str:
    scheme, _, token = connection.headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return token.strip().encode("latin-1").decode(errors="replace")
    for offer in connection.scope.get("subprotocols", ()):
        if offer.startswith(TOKEN_SUBPROTOCOL):
            return unquote(offer.removeprefix(TOKEN_SUBPROTOCOL))
    return ""


def _address_of(url: str) -> Listen:
    try:
        parts = urlsplit(url)
        return Listen(parts.hostname or "", parts.port or 0)
    except ValueError:
        return Listen("", 0)
