"""The journal's files through their whole life: opened, found damaged, set aside and begun anew.

Everything here blocks, and runs in the journal's writing thread.
"""

import logging
import os
import secrets
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from gateway.journal.database import Database
from gateway.journal.files import STORAGE_FAULTS, Damaged, is_damage, lock_directory, set_aside
from gateway.journal.messages import Entry
from gateway.journal.retention import Retention
from gateway.journal.watermark import Watermark
from gateway.model.events import Event

log = logging.getLogger(__name__)


class Storage:
    """`database` is None while there is no file for `id`. Times are given on the event loop's clock."""

    def __init__(self, state_dir: Path, retention: Retention, now: float) -> None:
        self.path = state_dir / "journal.db"
        self.database: Database | None = None
        self.id = secrets.token_hex(16)
        self.damage: str | None = None  # what became of the last file that was given up
        self.size_bytes = 0
        self.first_head = 0
        self.visits: list[Event] = []
        self._watermark = Watermark(state_dir / "journal.seq")
        self._clock_offset = -now
        self._unfit: str | None = None  # why the file at `path` must make way
        self._filed_head: int | None = None  # where a file that bears `id` ends, if a restart could find one
        self._lock = lock_directory(state_dir)
        try:
            self._open(retention, now)
        except BaseException:
            self.close()
            raise

    def _open(self, retention: Retention, now: float) -> None:
        published = self._watermark.read()
        self.first_head = published or 0
        try:
            if published and not (self.path.exists() and self.path.stat().st_size):
                raise Damaged("it was removed or emptied")
            database = self.database = Database(self.path)
            if database.id is None:
                self._close_database()
                return
            self._clock_offset += database.clock + retention.downtime_s(time.time() - database.wall_clock)
            if published is None:
                head = database.head + self._watermark.unknown_span
            elif published > database.head:
                # The open visits are lost. One more, so that a subscriber who missed nothing is told too.
                head = published + 1
            else:
                head, self.visits = database.head, database.open_visits()
            self.id, self.first_head, self._filed_head = database.id, head, database.head
        except STORAGE_FAULTS as fault:
            if is_damage(fault):
                self.give_up(str(fault))

    def close(self) -> None:
        self._close_database()
        os.close(self._lock)

    def _close_database(self) -> None:
        database, self.database = self.database, None
        if database:
            database.close()

    def give_up(self, reason: str) -> None:
        """Stop using the file. The next `save` sets it aside."""
        self._unfit = reason
        self._close_database()

    def save(self, entries: Sequence[Entry], head: int, now: float) -> None:
        """Make the journal durable up to `head`. `entries` are all that memory has, or all that are new."""
        database = self.database or self._create(head - len(entries), head, now)
        new = [(e.event, e.recorded + self._clock_offset) for e in entries if e.event.seq > database.head]
        database.append(new, head, now + self._clock_offset)
        self._filed_head = head
        with suppress(OSError):  # a second line of defence, for a database that loses its end later
            self._watermark.write(head, durable=False)

    def _create(self, after: int, head: int, now: float) -> Database:
        if not self._unfit:
            database = Database(self.path)
            if database.id is not None:
                database.close()
                self._unfit = "it could not be opened in time"
        if self._unfit:
            where = f" and was set aside as {set_aside(self.path).name}" if self.path.exists() else ""
            self.damage = (
                f"{self.path} was damaged ({self._unfit}){where}. Earlier events cannot be replayed."
            )
            log.error("%s", self.damage)
            self._unfit = None
            database = Database(self.path)
        try:
            self._watermark.write(head, durable=True)
            database.begin(self.id, after, now + self._clock_offset)
        except BaseException:
            database.close()
            raise
        self.database, self._filed_head = database, after
        return database

    def reserve(self, head: int) -> None:
        """Make it safe to publish up to `head` without saving. The last resort is a new journal id."""
        if not self._watermark.cover(head, self._filed_head or 0) and self._filed_head is not None:
            self.give_up(self._unfit or "the disk took no write at all")
            self.id, self._filed_head = secrets.token_hex(16), None

    def stamped(self, entries: Sequence[Entry]) -> list[Entry]:
        """The entries under the present journal id."""
        return [
            e if e.event.journal == self.id else Entry(replace(e.event, journal=self.id), e.recorded)
            for e in entries
        ]

    def tidy(self, retention: Retention, now: float) -> bool:
        """Apply retention. True when there is more to do."""
        if self.database is None:
            return False
        try:
            return self.database.prune(retention, now + self._clock_offset)
        finally:
            self.database.compact(retention.max_bytes)
            files = (self.path, Path(f"{self.path}-wal"))
            self.size_bytes = sum(file.stat().st_size for file in files if file.exists())
