"""Rounds on an open bus: online readers are polled in turn, and offline ones are probed between."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

from gateway.bus.queue import Priority, traffic
from gateway.site.watch import Watch

_IDLE_S = 0.02
# A probe of a dead reader holds the bus for a whole timeout. This pace keeps all of them under a tenth of it.
_PROBE_EVERY_S_PER_READER = 0.7
_FIRST_PROBE_S, _QUICKEST_PROBE_S, _SLOWEST_PROBE_S = 0.125, 1.0, 3.0
# A tag that was silenced unnoticed is found by a census. One for each bus this often costs about 2 % of it.
_ROUTINE_CENSUS_S = 2.5
# While readers are being connected, that goes first, with a round this often for those that are ready.
_ROUND_WHILE_CONNECTING_S = 1.0
_HUNG_S = 2.0


class Poller:
    """`beat` is when it last showed life. `on_round` gets the seconds of each round that polled a reader."""

    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self.watches: tuple[Watch, ...] = ()
        self.beat = self._loop.time()
        self.rounds = 0
        self.round_s: float | None = None
        self.on_round: Callable[[float], None] = lambda _seconds: None

    async def run(self) -> None:
        """Returns when every reader has gone silent, which is how an adapter that hangs looks."""
        for watch in self.watches:
            watch.start_afresh()
        all_tried = asyncio.Event()
        with traffic(Priority.POLL):
            async with asyncio.TaskGroup() as tasks:
                prober = tasks.create_task(self._probe(all_tried))
                await self._poll(all_tried)
                prober.cancel()

    async def _poll(self, all_tried: asyncio.Event) -> None:
        opened_at = census_at = self._loop.time()
        censuses = 0
        while True:
            if not all_tried.is_set():
                with suppress(TimeoutError):
                    await asyncio.wait_for(all_tried.wait(), _ROUND_WHILE_CONNECTING_S)
            started = self.beat = self._loop.time()
            if started > census_at + _ROUTINE_CENSUS_S and self.watches:
                self.watches[censuses % len(self.watches)].census_wanted = True
                census_at, censuses = started, censuses + 1
            polled = False
            for watch in self.watches:
                if watch.reader.online and watch in self.watches:
                    polled |= await watch.look()
                    self.beat = self._loop.time()
            if polled:
                self._count_round(self.beat - started)
            if not polled or self.beat == started:
                await asyncio.sleep(_IDLE_S)
            if self._all_silent(opened_at):
                return

    def _count_round(self, seconds: float) -> None:
        self.rounds += 1
        self.round_s = seconds if self.round_s is None else self.round_s + (seconds - self.round_s) / 8
        self.on_round(seconds)

    def _all_silent(self, opened_at: float) -> bool:
        if not self.watches or not all(watch.failures for watch in self.watches):
            return False
        heard_at = max(opened_at, *(watch.answered_at for watch in self.watches))
        refused = any(watch.answered_at == watch.failed_at for watch in self.watches)
        return not refused and self._loop.time() > heard_at + _HUNG_S

    async def _probe(self, all_tried: asyncio.Event) -> None:
        while True:
            offline = [watch for watch in self.watches if not watch.reader.online]
            slowest_s = min(
                max(_PROBE_EVERY_S_PER_READER * len(offline), _QUICKEST_PROBE_S), _SLOWEST_PROBE_S
            )
            due = {
                watch: watch.failed_at + min(_FIRST_PROBE_S * 2 ** min(watch.failures, 8), slowest_s)
                for watch in offline
            }
            watch = min(due, key=due.__getitem__, default=None)
            if not watch or watch.failures:
                all_tried.set()
            if watch and due[watch] <= self._loop.time():
                await watch.probe()
            else:
                await asyncio.sleep(_FIRST_PROBE_S)
