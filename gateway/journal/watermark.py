"""The highest `seq` ever published, kept where a full disk cannot stop it.

The file is overwritten in place, which needs no new block. Where even that fails it is removed, and a
missing watermark stands for "up to `UNKNOWN_SPAN` past the last stored event". A start that goes
beyond that, and still cannot write, leaves an empty file that stands for one more such span.
"""

import os
import secrets
import zlib
from contextlib import suppress
from pathlib import Path

from gateway.journal.files import PRIVATE, require_version, sync_directory

UNKNOWN_SPAN = 1_000_000_000

_VERSION = 1


def _line(fields: bytes) -> bytes:
    return b"%s %08x\n" % (fields, zlib.crc32(fields))


class Watermark:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._jumps = list(path.parent.glob(f"{path.name}.jump-*"))

    @property
    def unknown_span(self) -> int:
        """How far past the last stored event a missing watermark may have been."""
        return UNKNOWN_SPAN * (1 + len(self._jumps))

    def read(self) -> int | None:
        try:
            line = self._path.read_bytes()
            fields = line.rpartition(b" ")[0]
            if line != _line(fields):  # first, or a garbled version would keep the gateway from starting
                return None
            version, _, seq = fields.partition(b" ")
            require_version(self._path, int(version), _VERSION)
            return int(seq)
        except (OSError, ValueError):
            return None

    def write(self, seq: int, *, durable: bool) -> None:
        line = _line(b"%d %020d" % (_VERSION, seq))
        descriptor = os.open(self._path, os.O_WRONLY | os.O_CREAT, PRIVATE)
        try:
            if os.write(descriptor, line) < len(line):
                raise OSError(f"{self._path} was written in part")
            if durable:
                os.ftruncate(descriptor, len(line))
                os.fdatasync(descriptor)
        finally:
            os.close(descriptor)
        with suppress(OSError):  # one that stays only makes a later jump longer
            while self._jumps:
                self._jumps.pop().unlink()

    def cover(self, seq: int, stored: int) -> bool:
        """Make sure that the next start goes on after `seq`, when the database only reaches `stored`."""
        try:
            self.write(seq, durable=True)
        except OSError:
            return self._remove(seq - stored)
        return True

    def _remove(self, unsaved: int) -> bool:
        try:
            while unsaved > self.unknown_span:
                jump = self._path.with_name(f"{self._path.name}.jump-{secrets.token_hex(4)}")
                jump.touch(PRIVATE, exist_ok=False)
                self._jumps.append(jump)
            self._path.unlink(missing_ok=True)
            sync_directory(self._path.parent)
        except OSError:
            return False
        return True
