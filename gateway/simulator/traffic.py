"""What went over a simulated bus, for tests and benchmarks. Times are the event loop's, in seconds."""

from dataclasses import dataclass
from typing import Literal

Direction = Literal["request", "reply"]


@dataclass(slots=True)
class Frame:
    """One transmission. A request is what the host wrote in one go; `data` is as it was sent.

    `address` is the sender of a reply. `start` and `end` are its time on the wire. A hook may set
    `lost`, `damaged` or `delay_ms` to pick frames by their content.
    """

    direction: Direction
    data: bytes
    start: float
    end: float
    address: int | None = None
    lost: bool = False
    damaged: bool = False
    delay_ms: float = 0.0
    collided: bool = False


@dataclass(slots=True)
class Counters:
    requests: int = 0
    replies: int = 0
    wire_s: float = 0.0
    busy_s: float = 0.0
    """Time inside readers, between a request and its reply."""
    collisions: int = 0
    guard_violations: int = 0
    """Requests that began sooner after a reply than the family allows."""
    ignored_while_busy: int = 0
    eeprom_writes: int = 0
