"""Multi-ISO frames, binary and ASCII. No I/O.

Binary: `02 station length data xor 03`, and every reply goes to station 00. ASCII: letters and hex, and
every reply is a line. Both carry the same commands, so above this module a reply is just its lines.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from operator import xor
from typing import NamedTuple

BROADCAST = 0xFF
BAUDS = (9600, 19200, 38400, 57600, 115200, 230400, 460800)
LONGEST_REQUEST = 255

_REPLY_START = b"\x02\x00"
_ETX = 0x03
_LINE = re.compile(rb"([!-~][^\r\n]*)\r\n")


@dataclass(frozen=True, slots=True)
class Request:
    """`letters` travel as they are, `data` as bytes or as hex, and `terminated` adds a CR."""

    letters: bytes
    data: bytes = b""
    terminated: bool = False
    terminated_in_ascii: bool = False

    def as_binary(self, station: int) -> bytes:
        payload = self.letters + self.data + b"\r" * self.terminated
        body = bytes((station, len(payload))) + payload
        return b"\x02" + body + bytes((reduce(xor, body), _ETX))

    def as_ascii(self) -> bytes:
        end = b"\r" * (self.terminated or self.terminated_in_ascii)
        return self.letters + self.data.hex().upper().encode() + end


class Line(NamedTuple):
    """One frame's data, or one line of text, and where it was heard."""

    payload: bytes
    start: int
    end: int


def binary_lines(heard: bytes, final: bool) -> Iterator[Line]:
    """The valid reply frames in `heard`. An unfinished frame hides all behind it until `final`."""
    start = heard.find(_REPLY_START)
    while 0 <= start < len(heard) - 2:
        end = start + (heard[start + 2] or 256) + 5
        if end > len(heard) and not final:
            return
        if end <= len(heard) and heard[end - 1] == _ETX and not reduce(xor, heard[start + 1 : end - 1]):
            yield Line(heard[start + 3 : end - 2], start, end)
            start = heard.find(_REPLY_START, end)
        else:
            start = heard.find(_REPLY_START, start + 1)


def ascii_lines(heard: bytes, _final: bool) -> Iterator[Line]:
    for line in _LINE.finditer(heard):
        yield Line(line[1].rstrip(b" "), line.start(), line.end())
