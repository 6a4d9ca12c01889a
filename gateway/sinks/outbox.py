"""What one sink has yet to deliver: the first few messages in memory, and the rest in the journal."""

import asyncio
from collections import deque

from gateway.journal import Delivery, Gap, Journal, Position
from gateway.model.events import EventFilter

WINDOW = 16  # messages that may be under way at once, so that a distant broker keeps up with a burst


class Outbox:
    """Messages are taken and confirmed in order. `position` never passes one that is not confirmed."""

    def __init__(self, journal: Journal, filter: EventFilter, start: Position) -> None:
        self.delivered = 0
        self.gaps = 0
        self._journal = journal
        self._subscription = journal.follow(filter, start)
        self._held: deque[tuple[Position, Delivery | Gap]] = deque()  # each with the position before it
        self._taken = 0
        self._changed = asyncio.Event()

    @property
    def position(self) -> Position:
        return self._held[0][0] if self._held else self._subscription.position

    @property
    def lag_events(self) -> int:
        position = self.position
        return max(0, self._journal.head - (position.seq if position.journal == self._journal.id else 0))

    @property
    def lag_seconds(self) -> float:
        return next((held.entry.age_s for _, held in self._held if isinstance(held, Delivery)), 0.0)

    async def fill(self) -> None:
        """Runs also while the receiver is away, so that the position moves past filtered events."""
        with self._subscription as subscription:
            journal = subscription.position.journal
            async for message in subscription:
                before = message.after if isinstance(message, Gap) else message.event.seq - 1
                self._held.append((Position(journal, before), message))
                journal = subscription.position.journal
                self.gaps += isinstance(message, Gap)
                self._changed.set()
                while len(self._held) >= WINDOW:
                    await self._change()

    async def take(self) -> Delivery | Gap:
        """The next message, which must be sent at once: its `replayed` flag is of this moment."""
        while self._taken == len(self._held):
            await self._change()
        _, message = self._held[self._taken]
        self._taken += 1
        return message.aged() if isinstance(message, Delivery) else message

    def confirm(self) -> None:
        """The receiver has the oldest message that was taken."""
        _, message = self._held.popleft()
        self._taken -= 1
        self.delivered += isinstance(message, Delivery)
        self._changed.set()

    def rewind(self) -> None:
        """What was taken and not confirmed will be taken again."""
        self._taken = 0

    async def _change(self) -> None:
        self._changed.clear()
        await self._changed.wait()
