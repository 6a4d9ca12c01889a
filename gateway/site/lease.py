"""A reader's lease: keeps the exchanges of one operation together on that reader."""

import asyncio
from collections import deque

from gateway.model.errors import Busy, Timeout

LEASE_LIMIT = 32


class Lease:
    """First come, first served. It belongs to no task, so a poll can hand it on with what it saw."""

    def __init__(self, reader: str) -> None:
        self._reader = reader
        self._held = False
        self._waiting: deque[asyncio.Future[None]] = deque()

    @property
    def depth(self) -> int:
        return len(self._waiting)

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
        turn = asyncio.get_running_loop().create_future()
        self._waiting.insert(0 if first else self.depth, turn)
        try:
            async with asyncio.timeout_at(deadline):
                await turn
        except BaseException as error:
            if turn.done() and not turn.cancelled():
                self.release()
            elif turn in self._waiting:
                self._waiting.remove(turn)
            if isinstance(error, TimeoutError):
                raise Timeout(f"reader '{self._reader}' was not free in time, so nothing was sent") from None
            raise

    def release(self) -> None:
        while self._waiting:
            turn = self._waiting.popleft()
            if not turn.cancelled():
                turn.set_result(None)
                return
        self._held = False
