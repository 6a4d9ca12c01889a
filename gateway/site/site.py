"""All buses and readers of one gateway."""

import asyncio
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeVar

from gateway.config.settings import BusSettings, Settings
from gateway.model.errors import NotFound
from gateway.model.events import Event, EventType, Record
from gateway.model.tags import Tag
from gateway.site.context import Context
from gateway.site.reader import DepartureReason, OfflineReason, Reader
from gateway.site.running_bus import DownReason, RunningBus

T = TypeVar("T")

_REMOVED = "it is no longer in the config"


class Site:
    def __init__(self, settings: Settings, record: Record) -> None:
        self._settings = settings
        self._context = Context(settings, record)
        self._changing = asyncio.Lock()
        self.buses: dict[str, RunningBus] = {}
        self.readers: dict[str, Reader] = {}

    def bus(self, id: str) -> RunningBus:
        return _find("bus", id, self.buses)

    def reader(self, id: str) -> Reader:
        return _find("reader", id, self.readers)

    @property
    def alive(self) -> bool:
        """Whether every bus's loop still turns. A port that is down does not stop it."""
        return self._changing.locked() or all(bus.alive for bus in self.buses.values())

    def start(self, open_visits: Iterable[Event] = ()) -> None:
        """`open_visits` are arrivals from an earlier run that have no departure yet. Each gets one."""
        configured = {(bus.id, reader.id) for bus in self._settings.buses for reader in bus.readers}
        present = defaultdict[str, list[Tag]](list)
        for event in open_visits:
            if event.reader and (event.bus, event.reader) in configured:
                present[event.reader].append(Tag.from_json(event.details["tag"]))
            else:
                details = {"tag": event.details["tag"], "reason": DepartureReason.READER_OFFLINE}
                self._context.record(EventType.TAG_DEPARTED, event.bus, event.reader, details)
        self._take_on(present)

    async def apply(self, settings: Settings) -> None:
        """Take on new settings. A bus or reader whose own settings are the same keeps running."""
        async with self._changing:
            self._settings = settings
            self._context.update(settings)
            wanted = {bus.id: bus for bus in settings.buses}
            leaving = await asyncio.gather(
                *(self._let_go(bus, wanted.get(bus.id)) for bus in self.buses.values())
            )
            kept = {(bus.id, reader.id) for bus in settings.buses for reader in bus.readers}
            present = {}
            for reader in (reader for readers in leaving for reader in readers):
                if (reader.bus.settings.id, reader.id) in kept:
                    present[reader.id] = reader.presence.tags
                else:
                    reader.go_offline(OfflineReason.REMOVED, _REMOVED)
            for bus in list(self.buses.values()):
                if bus.id not in wanted:
                    bus.go_down(DownReason.REMOVED, _REMOVED)
                if not _same_line(bus.settings, wanted.get(bus.id)):
                    del self.buses[bus.id]
            self._take_on(present)

    async def stop(self) -> None:
        """Ends within two seconds, with every output at rest that can be reached."""
        async with self._changing:
            await asyncio.gather(*(bus.close() for bus in self.buses.values()))

    async def _let_go(self, bus: RunningBus, wanted: BusSettings | None) -> list[Reader]:
        leaving = bus.readers
        if wanted and _same_line(bus.settings, wanted):
            leaving = [reader for reader in leaving if reader.settings not in wanted.readers]
            await bus.let_go(leaving)
        else:
            await bus.close()
        return leaving

    def _take_on(self, present: Mapping[str, Sequence[Tag]]) -> None:
        self.buses = {
            each.id: self.buses.get(each.id) or RunningBus(each, self._context)
            for each in self._settings.buses
        }
        for each in self._settings.buses:
            self.buses[each.id].take_on(each, present)
        self.readers = {reader.id: reader for bus in self.buses.values() for reader in bus.readers}


def _same_line(running: BusSettings, wanted: BusSettings | None) -> bool:
    return wanted is not None and running.model_dump(exclude={"readers"}) == wanted.model_dump(
        exclude={"readers"}
    )


def _find(kind: str, id: str, among: Mapping[str, T]) -> T:
    if id not in among:
        raise NotFound(f"there is no {kind} '{id[:80]}'")
    return among[id]
