"""Which readers are online now. A sink's cursor may be days behind, so this follows the journal's head."""

import asyncio
from collections.abc import Iterable
from dataclasses import dataclass

from gateway.config.settings import BusSettings
from gateway.journal import Delivery, Journal, Position
from gateway.model.events import EventFilter, EventType

_CHANGES = EventFilter(types=frozenset({EventType.READER_ONLINE, EventType.READER_OFFLINE}))


@dataclass(frozen=True, slots=True)
class ReaderState:
    bus: str
    online: bool = False


class ReaderStates:
    """`current` has every configured reader. `changed` is for one watcher, who clears it."""

    def __init__(self, journal: Journal) -> None:
        self.changed = asyncio.Event()
        self._subscription = journal.follow(_CHANGES, Position(journal.id, journal.head))
        self._buses: dict[str, str] = {}
        # Also those not configured yet: at a reload, the site may get its new readers first.
        self._online: set[str] = set()

    @property
    def current(self) -> dict[str, ReaderState]:
        return {reader: ReaderState(bus, reader in self._online) for reader, bus in self._buses.items()}

    def configure(self, buses: Iterable[BusSettings]) -> None:
        self._buses = {reader.id: bus.id for bus in buses for reader in bus.readers}
        self.changed.set()

    async def follow(self) -> None:
        with self._subscription as subscription:
            async for message in subscription:
                if isinstance(message, Delivery) and (reader := message.event.reader):
                    if message.event.type is EventType.READER_ONLINE:
                        self._online.add(reader)
                    else:
                        self._online.discard(reader)
                    self.changed.set()
