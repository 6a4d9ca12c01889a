"""The bus queue: who gets the wire next.

Signals go first. Requests and polls share by time, not by count, since one request may cost ten polls.
"""

import asyncio
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from enum import Enum
from typing import NamedTuple

from gateway.model.errors import Busy, Timeout

QUEUE_LIMIT = 256

# While polls wait, requests get at most this share of the wire, so a round grows by at most two thirds.
_REQUEST_SHARE = 0.4
# Wire time that requests may use in one go after a calm spell: enough for a credential or a debit.
_REQUEST_BURST_S = 0.25


class Priority(Enum):
    SIGNAL = "signal"
    REQUEST = "request"
    POLL = "poll"


class _Traffic(NamedTuple):
    priority: Priority
    deadline: float | None


_DEFAULT_TRAFFIC = _Traffic(Priority.REQUEST, None)
_traffic = ContextVar("traffic", default=_DEFAULT_TRAFFIC)


@contextmanager
def traffic(priority: Priority, deadline: float | None = None) -> Iterator[None]:
    """Say what this task's exchanges are for. None of them is sent after `deadline`, on the loop's clock."""
    token = _traffic.set(_Traffic(priority, deadline))
    try:
        yield
    finally:
        _traffic.reset(token)


def check_deadline(now: float) -> None:
    deadline = _traffic.get().deadline
    if deadline is not None and now > deadline:
        raise Timeout("the bus was not free in time, so the command was dropped")


class BusQueue:
    """`async with queue:` is one turn on the wire. A task that has the turn may enter again."""

    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._waiting: dict[Priority, deque[asyncio.Future[None]]] = {each: deque() for each in Priority}
        self._taken = False
        self._holder: asyncio.Task[object] | None = None
        self._entries = 0
        self._priority = Priority.POLL
        self._since = 0.0
        self._request_credit_s = _REQUEST_BURST_S
        self.depth = 0

    async def __aenter__(self) -> None:
        task = asyncio.current_task()
        if task is not self._holder:
            priority, deadline = _traffic.get()
            if self._taken or self.depth:
                await self._wait(priority, deadline)
            self._taken, self._holder = True, task
            self._priority, self._since = priority, self._loop.time()
        self._entries += 1

    async def __aexit__(self, *_: object) -> None:
        self._entries -= 1
        if not self._entries:
            self._account(self._loop.time() - self._since)
            self._release()

    async def _wait(self, priority: Priority, deadline: float | None) -> None:
        line = self._waiting[priority]
        if len(line) >= QUEUE_LIMIT:
            raise Busy(f"{QUEUE_LIMIT} commands already wait for this bus")
        turn = self._loop.create_future()
        line.append(turn)
        self.depth += 1
        try:
            async with asyncio.timeout_at(deadline):
                await turn
        except BaseException as error:
            if turn.done() and not turn.cancelled():
                self._release()
            elif turn in line:
                line.remove(turn)
                self.depth -= 1
            if isinstance(error, TimeoutError):
                raise Timeout("the bus was not free in time, so the command was dropped") from None
            raise

    def _account(self, used_s: float) -> None:
        if self._priority is Priority.POLL:
            earned = used_s * _REQUEST_SHARE / (1 - _REQUEST_SHARE)
            self._request_credit_s = min(self._request_credit_s + earned, _REQUEST_BURST_S)
        elif self._priority is Priority.REQUEST:
            self._request_credit_s = max(self._request_credit_s - used_s, -_REQUEST_BURST_S)

    def _release(self) -> None:
        self._taken, self._holder = False, None
        if self.depth:
            # Not at once: the task that leaves may want the next turn too, and must be in line to be weighed.
            self._loop.call_soon(self._grant)

    def _grant(self) -> None:
        shared = (Priority.REQUEST, Priority.POLL)
        for priority in (Priority.SIGNAL, *(shared if self._request_credit_s > 0 else reversed(shared))):
            line = self._waiting[priority]
            while line and not self._taken:
                turn = line.popleft()
                self.depth -= 1
                if not turn.cancelled():
                    self._taken = True
                    turn.set_result(None)
