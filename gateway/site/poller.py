"""Rounds on an open bus: online readers are polled in turn, and offline ones are probed between."""

import asyncio
from contextlib import suppress

from gateway.bus.bus import Bus
from gateway.bus.queue import Priority, traffic
from gateway.site.health import QUICKEST_PROBE_S
from gateway.site.round_times import RoundTimes
from gateway.site.watch import Watch

_IDLE_S = 0.02
# A tag that was silenced unnoticed is found by a census. One for each bus this often costs about 2 % of it.
_ROUTINE_CENSUS_S = 2.5
# While readers are being connected, that goes first, with a round this often for those that are ready.
_ROUND_WHILE_CONNECTING_S = 1.0
_HUNG_S = 2.0
# The probes of more than these would use up the requests' share of the bus.
_FEW_OFFLINE = 8


class Poller:
    """`beat` is when it last showed life. Only a round that polled a reader counts."""

    def __init__(self, bus: Bus) -> None:
        self._bus = bus
        self._loop = asyncio.get_running_loop()
        self.watches: tuple[Watch, ...] = ()
        self.beat = self._loop.time()
        self.rounds = RoundTimes()

    async def run(self) -> None:
        """Returns when every reader has gone silent, which is how an adapter that hangs looks."""
        for watch in self.watches:
            watch.health.start_afresh()
        all_tried = asyncio.Event()
        with traffic(Priority.POLL):
            async with asyncio.TaskGroup() as tasks:
                prober = tasks.create_task(self._probe(all_tried))
                await self._poll(all_tried)
                prober.cancel()

    async def _poll(self, all_tried: asyncio.Event) -> None:
        opened_at = census_at = self._loop.time()
        censuses = 0
        looked_at: set[Watch] = set()
        while True:
            if not all_tried.is_set():
                with suppress(TimeoutError):
                    await asyncio.wait_for(all_tried.wait(), _ROUND_WHILE_CONNECTING_S)
            started = self.beat = self._loop.time()
            if started > census_at + _ROUTINE_CENSUS_S and self.watches:
                self.watches[censuses % len(self.watches)].census_wanted = True
                census_at, censuses = started, censuses + 1
            # Readers that have come online since the last round go first: their doors have waited longest.
            in_turn = sorted(self.watches, key=looked_at.__contains__)
            polled, looked_at = False, set()
            for watch in in_turn:
                if watch.reader.online and watch in self.watches:
                    looked_at.add(watch)
                    polled |= await watch.look()
                    self.beat = self._loop.time()
                    if self._bus.unanswered and self._all_silent(opened_at):
                        return
            if polled:
                self.rounds.add(self.beat - started)
            if not polled or self.beat == started:
                await asyncio.sleep(_IDLE_S)
            if self._all_silent(opened_at):
                return

    def _all_silent(self, opened_at: float) -> bool:
        """A request or a signal that goes unanswered counts too, since a leased reader is not polled."""
        bus, watches = self._bus, self.watches
        if not watches or not all(
            watch.health.silences or watch.reader.settings.address in bus.unanswered for watch in watches
        ):
            return False
        heard_at = max(opened_at, bus.answered_at, *(watch.health.heard_at for watch in watches))
        return self._loop.time() > heard_at + _HUNG_S

    async def _probe(self, all_tried: asyncio.Event) -> None:
        while True:
            offline = [watch for watch in self.watches if not watch.reader.online]
            due = {watch: watch.health.next_probe(len(offline)) for watch in offline}
            watch = min(due, key=due.__getitem__, default=None)
            if not watch or watch.health.failing:
                all_tried.set()
            if watch and due[watch] <= self._loop.time():
                # Taking turns with polls, a set-up would wait for a census before each short exchange.
                with traffic(Priority.REQUEST if len(offline) <= _FEW_OFFLINE else Priority.POLL):
                    await watch.probe()
            else:
                await asyncio.sleep(QUICKEST_PROBE_S)
