"""A journal's files with no gateway around them: to fill a long one, and to time a commit alone."""

import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from gateway.config.settings import GatewaySettings
from gateway.journal import Retention
from gateway.journal.messages import Entry
from gateway.journal.storage import Storage
from gateway.model.clock import timestamp
from gateway.model.events import Event, EventType

Happening = tuple[EventType, str, dict[str, Any]]
"""An event's type, reader and details."""

_RETENTION = replace(Retention.of(GatewaySettings()), max_bytes=10**9)


def tag_details(uid: str) -> dict[str, Any]:
    return {"tag": {"uid": uid, "technology": "iso14443a"}}


class BareJournal:
    def __init__(self, state_dir: Path) -> None:
        self._storage = Storage(state_dir, _RETENTION, time.monotonic())
        self._head = self._tidied_at = 0

    def commit(self, happenings: Sequence[Happening]) -> float:
        """Returns the time that it took, without the tidying that the gateway also does between commits."""
        storage, moment, now = self._storage, timestamp(), time.monotonic()
        entries = [
            Entry(Event(seq, storage.id, moment, type, "hq", "old", reader, details), now)
            for seq, (type, reader, details) in enumerate(happenings, self._head + 1)
        ]
        self._head += len(entries)
        started = time.monotonic()
        storage.save(entries, self._head, started)
        taken_s = time.monotonic() - started
        if self._head >= self._tidied_at + _RETENTION.tidy_every_events:
            storage.tidy(_RETENTION, started)
            self._tidied_at = self._head
        return taken_s

    def close(self) -> None:
        self._storage.close()
