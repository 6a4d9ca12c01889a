"""Group commit: whatever was recorded during one commit goes into the next, and is published after it."""

import asyncio
import itertools
import logging
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from gateway.journal.feed import Feed
from gateway.journal.files import STORAGE_FAULTS, is_damage
from gateway.journal.messages import Entry
from gateway.journal.retention import Retention
from gateway.journal.storage import Storage

T = TypeVar("T")

log = logging.getLogger(__name__)

_PENDING_LIMIT = 100_000  # reached only when the disk hangs
_RETRY_S = 1.0
_HUNG_AFTER_S = 5.0


class Writer:
    def __init__(self, storage: Storage, feed: Feed, retention: Retention) -> None:
        self.retention = retention
        self.commits = 0
        self.commit_seconds = 0.0
        self._storage = storage
        self._feed = feed
        self._loop = asyncio.get_running_loop()
        # A thread of its own, so that no tap waits behind a name lookup or a stuck port.
        self._thread = ThreadPoolExecutor(1, "journal-write")
        self._pending: deque[Entry] = deque(maxlen=_PENDING_LIMIT)
        self._work = asyncio.Event()
        self._rounds: list[asyncio.Future[None]] = []
        self._fault: str | None = None
        self._busy_since: float | None = None
        self._retry_at = self._tidy_at = self._loop.time()
        self._untidy = 0
        self._closing = False
        feed.on_damage = self._work.set
        self._task = asyncio.create_task(self._run(), name="journal")

    @property
    def problem(self) -> str | None:
        path = self._storage.path
        if self._task.done():
            return "the journal has stopped"
        if self._busy_since is not None and self._loop.time() - self._busy_since > _HUNG_AFTER_S:
            return f"a write to {path} has been hanging for over {_HUNG_AFTER_S:g} s. Check the disk."
        if self._fault:
            return (
                f"cannot write to {path}: {self._fault}. Events reach live subscribers, but a restart "
                "would lose them. Check whether the disk is full."
            )
        return None

    def add(self, entry: Entry) -> None:
        self._pending.append(entry)
        self._work.set()

    async def flush(self) -> None:
        if not self._task.done():
            self._rounds.append(done := self._loop.create_future())
            self._work.set()
            await asyncio.wait([done, self._task], return_when=asyncio.FIRST_COMPLETED)

    async def close(self) -> None:
        self._closing = True
        self._work.set()
        await asyncio.shield(self._task)

    async def _run(self) -> None:
        try:
            while not self._closing:
                await self._round()
                timer = self._loop.call_at(self._retry_at if self._fault else self._tidy_at, self._work.set)
                await self._work.wait()
                timer.cancel()
            self._retry_at = self._loop.time()
            await self._commit()
        except Exception:
            log.exception("the journal has stopped")
        finally:
            self._feed.close()
            await self._blocking(self._storage.close)
            self._thread.shutdown(wait=False)

    async def _round(self) -> None:
        self._work.clear()
        waiting, self._rounds = self._rounds, []
        tried = await self._commit()
        due = self._loop.time() >= self._tidy_at or self._untidy >= self.retention.tidy_every_events
        if tried and (due or self._fault):  # on a full disk, emptying the log may be what makes room
            await self._tidy()
        for done in waiting:
            done.set_result(None)

    async def _commit(self) -> bool:
        """Publish what is pending, durably if the disk allows. False when the disk was not even tried."""
        batch = list(self._pending)
        self._pending.clear()
        head = batch[-1].event.seq if batch else self._feed.head
        # Trying a full disk again for every tap would only slow the taps.
        tried = not self._fault or self._loop.time() >= self._retry_at
        if tried:
            await self._save(batch, head)
        if self._fault and batch:
            await self._blocking(self._storage.reserve, head)
        self._feed.publish(self._storage.stamped(batch))
        self._untidy += len(batch)
        return tried

    async def _save(self, batch: list[Entry], head: int) -> None:
        for _ in range(2):  # once more with a new file, if this one turns out to be damaged
            if damage := self._feed.take_damage():
                await self._blocking(self._storage.give_up, damage)
            entries = batch
            if (self._fault or not self._storage.database) and self._feed.is_followed_by(batch):
                entries = list(itertools.chain(self._feed.recent, batch))
            started = self._loop.time()
            try:
                await self._blocking(self._storage.save, entries, head, started)
            except STORAGE_FAULTS as fault:
                if not is_damage(fault):
                    return self._failed(fault)
                await self._blocking(self._storage.give_up, str(fault))
                last_fault = fault
            else:
                return self._saved(bool(batch), self._loop.time() - started)
        return self._failed(last_fault)

    def _saved(self, had_events: bool, seconds: float) -> None:
        if had_events:
            self.commits += 1
            self.commit_seconds += seconds
        if self._fault:
            log.warning("%s can be written again", self._storage.path)
        self._fault = None

    def _failed(self, fault: Exception) -> None:
        is_news, self._fault = not self._fault, str(fault)
        self._retry_at = self._loop.time() + _RETRY_S
        if is_news:
            log.error("%s", self.problem)

    async def _tidy(self) -> None:
        more = False
        try:
            more = await self._blocking(self._storage.tidy, self.retention, self._loop.time())
        except STORAGE_FAULTS as fault:
            # A disk that is at fault fails the next commit too, which reports it.
            if is_damage(fault):
                await self._blocking(self._storage.give_up, str(fault))
                self._work.set()
        self._untidy = 0
        self._tidy_at = self._loop.time() + (0 if more else self.retention.tidy_every_s)
        self._feed.forget_expired()

    async def _blocking(self, work: Callable[..., T], *arguments: object) -> T:
        self._busy_since = self._loop.time()
        try:
            return await self._loop.run_in_executor(self._thread, work, *arguments)
        finally:
            self._busy_since = None
