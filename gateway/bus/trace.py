"""The latest exchanges of a bus, kept raw and decoded only when somebody asks."""

import time
from collections import deque
from itertools import islice
from typing import Literal, NamedTuple

from pydantic import BaseModel, Field

from gateway.bus.doubt import DOUBT_S
from gateway.bus.exchange import Meaning
from gateway.model.clock import timestamp

# Idle polls would push a fault out of one list within seconds, so faults are also kept apart.
_KEPT = 500
_FAULTS_KEPT = 100

Outcome = Literal["ok", "timeout", "damaged", "surplus", "listened"]


class TraceEntry(BaseModel):
    number: int = Field(description="Counts the exchanges of this bus.")
    time: str = Field(examples=["2026-03-01T08:15:02.118Z"])
    duration_ms: float
    address: int
    outcome: Outcome = Field(
        description="`surplus`: the reply came with bytes that were not part of it. "
        "`listened`: no single reply was expected."
    )
    sent: str = Field(
        description="Hex. A frame that may hold a key shows `**` for each byte.",
        examples=["02 01 01 76 76 03"],
    )
    heard: str = Field(examples=[""])
    request: str = Field(examples=["version"])
    reply: str | None


class _Raw(NamedTuple):
    number: int
    ended: float
    duration_s: float
    address: int
    outcome: Outcome
    sent: bytes
    heard: bytes
    meaning: Meaning
    answer: object
    hide_heard: bool


class Trace:
    def __init__(self) -> None:
        self._latest: deque[_Raw] = deque(maxlen=_KEPT)
        self._faults: deque[_Raw] = deque(maxlen=_FAULTS_KEPT)
        self._count = 0
        self._secret_astray_until = 0.0

    def add(
        self,
        address: int,
        meaning: Meaning,
        sent: bytes,
        heard: bytes,
        duration_s: float,
        outcome: Outcome,
        answer: object = None,
    ) -> None:
        self._count += 1
        now = time.monotonic()
        # The echo or reply of a secret exchange that went wrong may turn up in any later one.
        hide_heard = meaning.secret or now < self._secret_astray_until
        if meaning.secret and outcome != "ok":
            self._secret_astray_until = now + DOUBT_S
        raw = _Raw(
            self._count, time.time(), duration_s, address, outcome, sent, heard, meaning, answer, hide_heard
        )
        self._latest.append(raw)
        if outcome not in ("ok", "listened"):
            self._faults.append(raw)

    def condemn_latest(self, answer: object) -> None:
        """The exchange that gave this answer turns out to be a fault: its reply did not fit the request."""
        for back, raw in enumerate(islice(reversed(self._latest), 2), 1):  # a marker may have followed it
            if raw.answer is answer and raw.outcome == "ok":
                self._latest[-back] = raw = raw._replace(outcome="damaged")
                self._faults.append(raw)
                return

    def entries(self, limit: int = _KEPT, after: int = 0, *, faults: bool = False) -> list[TraceEntry]:
        kept = [raw for raw in (self._faults if faults else self._latest) if raw.number > after]
        return [_decode(raw) for raw in kept[-limit:]]


def _decode(raw: _Raw) -> TraceEntry:
    return TraceEntry(
        number=raw.number,
        time=timestamp(raw.ended - raw.duration_s),
        duration_ms=round(raw.duration_s * 1000, 2),
        address=raw.address,
        outcome=raw.outcome,
        sent=_show(raw.sent, raw.meaning.secret),
        heard=_show(raw.heard, raw.hide_heard),
        request=raw.meaning.explain_request(),
        reply=None if raw.answer is None else raw.meaning.explain_reply(raw.answer),
    )


def _show(data: bytes, secret: bool) -> str:
    return " ".join(["**"] * len(data)) if secret else data.hex(" ").upper()
