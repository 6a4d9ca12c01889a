"""What a benchmark is given, and what it hands back."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil
from typing import Literal, TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Effort:
    """A quick run takes every step of a full one, at a size that proves nothing."""

    quick: bool

    def pick(self, full: T, quick: T) -> T:
        return quick if self.quick else full

    @property
    def readers(self) -> int:
        return self.pick(32, 4)


@dataclass(frozen=True)
class Figure:
    """`basis` gives the measurements behind `value`."""

    work: str
    value: float
    bound: Literal["at most", "at least", "under"]
    target: float
    basis: str
    unit: str = "x"
    decimals: int = 2

    @property
    def met(self) -> bool:
        if self.bound == "at least":
            return self.value >= self.target
        return self.value < self.target if self.bound == "under" else self.value <= self.target


def percentile(values: Sequence[float], percent: float) -> float:
    """By nearest rank, so it is always a value that was measured."""
    return sorted(values)[ceil(len(values) * percent / 100) - 1]


def ms(seconds: float) -> str:
    return f"{seconds * 1000:.{0 if seconds >= 0.1 else 1 if seconds >= 0.01 else 2}f} ms"
