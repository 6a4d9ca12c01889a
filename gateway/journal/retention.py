"""How much the journal keeps."""

from dataclasses import dataclass
from typing import Self

from gateway.config.settings import GatewaySettings


@dataclass(frozen=True, slots=True)
class Retention:
    """An event goes as soon as either limit says so."""

    max_age_s: float
    max_bytes: int

    @classmethod
    def of(cls, settings: GatewaySettings) -> Self:
        return cls(settings.retention_days * 86400, int(settings.retention_mb * 1_000_000))

    @property
    def tidy_every_s(self) -> float:
        return min(60.0, self.max_age_s / 4)

    @property
    def tidy_every_events(self) -> int:
        """A commit adds some 20 kB to the write-ahead log, which should stay a tenth of the limit."""
        return max(10, min(250, self.max_bytes // 200_000))

    def downtime_s(self, by_wall_clock: float) -> float:
        """How much older events got while the gateway was off.

        Only the wall clock can tell, and it may be years out on a box that has just booted. So one start
        never counts for more than half of the age limit.
        """
        return max(0.0, min(by_wall_clock, self.max_age_s / 2))
