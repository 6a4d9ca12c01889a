"""A reader family: its protocols, its commands, and what it does with a whole bus."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from gateway.bus.bus import Bus
from gateway.bus.exchange import Framing
from gateway.config.settings import BusSettings, ReaderSettings
from gateway.drivers.command import AnyCommand
from gateway.drivers.driver import Driver
from gateway.model.lines import ProtocolFacts


@dataclass(frozen=True, slots=True)
class Found:
    address: int
    firmware: str
    serial: str | None


@dataclass(frozen=True, slots=True)
class Conflict:
    address: int
    reason: str


@dataclass(slots=True)
class Discovery:
    readers: list[Found] = field(default_factory=list)
    conflicts: list[Conflict] = field(default_factory=list)


class Family(ABC):
    """`unbuilt` maps each command of the manuals that has no declaration to the reason."""

    name: str
    protocols: Sequence[ProtocolFacts]
    commands: Sequence[type[AnyCommand]]
    unbuilt: Mapping[str, str]

    @abstractmethod
    def framing(self, settings: BusSettings) -> Framing: ...

    @abstractmethod
    def driver(self, bus: Bus, settings: ReaderSettings) -> Driver: ...

    @abstractmethod
    async def discover(self, bus: Bus) -> Discovery:
        """Find every reader on the bus. Polls, signals and leases go on between its exchanges."""

    @abstractmethod
    async def broadcast(self, bus: Bus, command: AnyCommand) -> None:
        """Send a vetted command to all readers and wait out their replies, or raise `Unsupported`."""

    @abstractmethod
    def idle_poll_s(self, bus: BusSettings, reader: ReaderSettings) -> float:
        """Wire, reader and guard time of one poll of this reader with no tag near, by the manual's timings."""
