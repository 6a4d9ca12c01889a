"""Timers that keep their order. The loop's own may swap two that are due at the same moment."""

import asyncio
import heapq
import itertools
from collections.abc import Callable


class Agenda:
    def __init__(self) -> None:
        self.loop = asyncio.get_running_loop()
        self._due: list[tuple[float, int, Callable[[], object]]] = []
        self._order = itertools.count()

    def at(self, moment: float, action: Callable[[], object]) -> None:
        heapq.heappush(self._due, (moment, next(self._order), action))
        self.loop.call_at(moment, self._run_until, moment)

    def clear(self) -> None:
        self._due.clear()

    def _run_until(self, moment: float) -> None:
        while self._due and self._due[0][0] <= moment:
            heapq.heappop(self._due)[2]()
