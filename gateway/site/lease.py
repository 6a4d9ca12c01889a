"""A reader's lease: keeps the exchanges of one operation together on that reader."""

import asyncio
from collections import deque

from gateway.model.errors import Busy, Timeout

LEASE_LIMIT = 32


class Lease:
    """First come, first served. It belongs to no task, so a poll can hand it on with what it saw.

    It is `lent` while a request makes way.
    """

    def __init__(self, reader: str) -> None:
        self._reader = reader
        self._held = self.lent = False
        self._own: deque[asyncio.Future[None]] = deque()
        self._requests: deque[asyncio.Future[None]] = deque()

    @property
    def depth(self) -> int:
        return len(self._own) + len(self._requests)

    def try_take(self) -> bool:
        if self._held:
            return False
        self._held = True
        return True

    async def take(self, deadline: float | None = None, *, first: bool = False) -> None:
        """`first` is for the gateway's own work, which a line of requests must not hold up."""
        if self.try_take():
            return
        if not first and self.depth >= LEASE_LIMIT:
            raise Busy(f"{LEASE_LIMIT} requests already wait for reader '{self._reader}'")
        line = self._own if first else self._requests
        line.append(turn := asyncio.get_running_loop().create_future())
        await self._wait(turn, line, deadline)

    async def make_way(self) -> None:
        """Let the gateway's own work through, and no request. If it is cancelled, the lease is given up."""
        if self._own:
            self._requests.appendleft(turn := asyncio.get_running_loop().create_future())
            self.release()
            self.lent = True
            try:
                await self._wait(turn, self._requests, None)
            finally:
                self.lent = False

    async def _wait(
        self, turn: asyncio.Future[None], line: deque[asyncio.Future[None]], deadline: float | None
    ) -> None:
        try:
            async with asyncio.timeout_at(deadline):
                await turn
        except BaseException as error:
            if turn.done() and not turn.cancelled():
                self.release()
            elif turn in line:
                line.remove(turn)
            if isinstance(error, TimeoutError):
                raise Timeout(f"reader '{self._reader}' was not free in time, so nothing was sent") from None
            raise

    def release(self) -> None:
        while line := self._own or self._requests:
            turn = line.popleft()
            if not turn.cancelled():
                turn.set_result(None)
                return
        self._held = False
