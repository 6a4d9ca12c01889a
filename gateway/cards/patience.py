"""How often a step that is safe to repeat is tried, when a card slips or a frame is lost."""

import asyncio
from collections import Counter
from collections.abc import Awaitable, Callable, Mapping
from contextvars import ContextVar
from typing import NamedTuple, TypeVar

from gateway.model.errors import AuthenticationFailed, BusDown, Busy, CardError, GatewayError, NoTag, Timeout

T = TypeVar("T")

between_tries: ContextVar[Callable[[], Awaitable[None]] | None] = ContextVar("between_tries", default=None)
"""What this task does before it tries again. It may use the reader: each try begins with a select."""


class Lacking(CardError):
    """The card has made plain that it does not hold what is asked for. Asking again would waste the tap."""


class Patience(NamedTuple):
    """`tries` by error code. No try begins after `seconds`."""

    tries: Mapping[str, int]
    seconds: float
    pause_s: float


# A card at the edge of the field fails a login or a read just as one that refuses does. The second try tells.
USUAL = Patience({NoTag.code: 3, Timeout.code: 6, CardError.code: 2, AuthenticationFailed.code: 2}, 4.0, 0.02)

# For learning what a change has done. It outlasts a stalled link and an adapter that is plugged in again.
DOGGED = Patience(
    {NoTag.code: 10, CardError.code: 4, AuthenticationFailed.code: 4}
    | dict.fromkeys((Timeout.code, BusDown.code, Busy.code), 150),
    15.0,
    0.1,
)

# For checking a change that the reader has confirmed. A card that has left must not hold up the answer.
CONFIRMING = DOGGED._replace(tries={**DOGGED.tries, NoTag.code: 2})


async def persist(step: Callable[[], Awaitable[T]], patience: Patience = USUAL) -> T:
    loop = asyncio.get_running_loop()
    end = loop.time() + patience.seconds
    failures: Counter[str] = Counter()
    while True:
        try:
            return await step()
        except GatewayError as error:
            failures[error.code] += 1
            spent = failures[error.code] >= patience.tries.get(error.code, 1) or loop.time() > end
            if spent or isinstance(error, Lacking):
                raise
        await asyncio.sleep(patience.pause_s)
        if interlude := between_tries.get():
            await interlude()
