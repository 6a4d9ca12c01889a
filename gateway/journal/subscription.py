"""One subscriber's way through the feed. Replay and live are the same loop, so there is no seam."""

import asyncio
from collections import deque
from collections.abc import Callable
from typing import Self

from gateway.journal.feed import Feed
from gateway.journal.messages import Delivery, Entry, Gap, Position
from gateway.model.events import EventFilter

_BATCH = 64  # all that a stalled subscriber holds on to


class Subscription:
    """Hands out a `Delivery` or a `Gap`, each with its JSON `text`, until it or the journal is closed.

    Use it in a `with` block. Cancelling a wait for the next message loses nothing.
    """

    def __init__(
        self, feed: Feed, filter: EventFilter, start: Position, on_close: Callable[["Subscription"], None]
    ) -> None:
        self._feed = feed
        self._filter = filter
        self._on_close = on_close
        self._connected_at = feed.head
        self._journal = start.journal
        self._handed = self._read = start.seq
        self._ready: deque[Entry] = deque()
        self._more = False
        self._closed = False

    @property
    def position(self) -> Position:
        """Where a new subscription would go on from. It also moves past events that the filter drops."""
        return Position(self._journal, self._handed if self._ready else self._read)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._closed = True
        self._on_close(self)

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Delivery | Gap:
        feed = self._feed
        while not self._ready:
            caught_up = self._read == feed.head and self._journal == feed.id
            if self._closed or (feed.closed and (caught_up or self._more)):
                raise StopAsyncIteration
            if caught_up:
                await feed.wait()
                continue
            if self._more:
                await asyncio.sleep(0)  # a long replay must not hold the loop
            page = await feed.read(self._filter, self._read, self._journal, _BATCH)
            if page.gap and feed.closed:  # the file is closed, which is no loss
                raise StopAsyncIteration
            self._journal, self._read, self._more = page.journal, page.next_after, page.more
            self._ready.extend(page.entries)
            if page.gap:
                self._handed = page.gap.resume_after
                return page.gap
        entry = self._ready.popleft()
        self._handed = entry.event.seq
        return Delivery(entry, self._handed <= self._connected_at or entry.late)
