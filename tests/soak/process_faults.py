"""What befalls the gateway's process. Each fault waits for its share of the taps, so short runs have all."""

import asyncio
import resource
from contextlib import asynccontextmanager

from tests.soak.history import Span

HOUR_S = 3600
# Memory can show a leak only in a process that lives long, so the kills come first.
_KILLS_UNTIL = 0.25
_TAPS_PER_CYCLE = 1000
# With 4096, what is there can be overwritten and nothing can grow. With 0, no write works at all.
_LARGEST_FILES = (0, 4096)
_FULL_S = (0.5, 2.5)


class ProcessFaults:
    def __init__(self, host, history, accidents, chance):
        self._host, self._history, self._accidents, self._chance = host, history, accidents, chance
        self._now = asyncio.get_running_loop().time

    async def happen(self, taps):
        chance, cycles = self._chance, max(1, taps // _TAPS_PER_CYCLE)
        kills = [self.kill, self.kill_on_a_full_disk] * max(1, cycles // 3)
        others = [self.fill_disk, self.step_clock] * cycles
        others += [self.unplug_in_a_crowd] * cycles if self._accidents else []
        plan = [(chance.uniform(0.02, _KILLS_UNTIL), fault) for fault in kills]
        plan += [(chance.uniform(0.02, 0.9), fault) for fault in others]
        for share, fault in sorted(plan, key=lambda each: each[0]):
            while len(self._history.visits) < share * taps:
                await asyncio.sleep(0.1)
            await fault()

    async def kill(self):
        self._history.faults["kill -9"] += 1
        self._history.kills.append(span := Span(self._now(), cause="kill -9"))
        await self._host.kill_and_start()
        span.end = self._now()

    async def fill_disk(self):
        async with self._full_disk():
            await asyncio.sleep(self._chance.uniform(*_FULL_S))

    async def kill_on_a_full_disk(self):
        async with self._full_disk():
            await asyncio.sleep(self._chance.uniform(*_FULL_S))
            await self.kill()
            await asyncio.sleep(self._chance.uniform(*_FULL_S))

    async def step_clock(self):
        for offset_s in (*self._chance.sample((HOUR_S, -HOUR_S), 2), 0):
            await asyncio.sleep(self._chance.uniform(0.3, 1))
            self._host.controls.clock_offset_s = offset_s
            await self._host.until_events_are_off_by(offset_s)
            self._history.faults["wall clock step"] += 1

    async def unplug_in_a_crowd(self):
        self._host.controls.crowded = True
        await self._host.until_crowded()
        await asyncio.gather(*(each.unplug() for each in self._accidents))
        await self._host.until_a_port_is_above_the_select_limit()
        self._history.faults["port back on a descriptor over 1,023"] += 1
        self._host.controls.crowded = False

    @asynccontextmanager
    async def _full_disk(self):
        """It lasts until the gateway has found that there is room again."""
        self._history.full_disks.append(span := Span(self._now()))
        self._host.controls.largest_file = self._chance.choice(_LARGEST_FILES)
        await self._host.until_the_journal_is(writable=False)
        self._history.faults["full disk"] += 1
        yield
        self._host.controls.largest_file = resource.RLIM_INFINITY
        await self._host.until_the_journal_is(writable=True)
        span.end = self._now()
