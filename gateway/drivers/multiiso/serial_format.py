"""How a reader writes a tag's serial number, and how to get the bare UID back out of it."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cache

from gateway.drivers.command import Malformed
from gateway.model.tags import Tag, Technology

ISO14443 = (Technology.ISO14443A, Technology.ISO14443B)
ICODES = (Technology.ICODE, Technology.ICODE_EPC, Technology.ICODE_UID)

_TECHNOLOGY_OF_LETTER = {
    "M": Technology.ISO14443A,
    "J": Technology.ISO14443A,  # Jewel
    "Z": Technology.ISO14443B,
    "V": Technology.ISO15693,
    "S": Technology.SR176,
    "I": Technology.ICODE,
    "E": Technology.ICODE_EPC,
    "D": Technology.ICODE_UID,
}
_CASCADE_LEVEL = {4: 0, 7: 1, 10: 2}
# The manuals do not say how much of an EPC or UID label's memory its serial number holds.
_UID_SIZES = {
    Technology.ISO14443A: tuple(_CASCADE_LEVEL),
    Technology.ISO14443B: (4,),
    Technology.ISO15693: (8,),
    Technology.SR176: (8,),
    Technology.ICODE: (8,),
    Technology.ICODE_EPC: (12, 14),
    Technology.ICODE_UID: (5, 12, 14, 17, 19, 21),
}
_ISO15693_STARTS = (b"\xe0", b"\x60\x05")  # the second is an Infineon label in page mode
_TYPE_B_EXTENSION = 8  # application data, protocol info and CID
_SERIAL_SIZES = range(4, 23)

Trait = tuple[int, int]
"""A line's first byte and its length, which stay the same when a random UID changes."""


class OtherFormat(Malformed):
    """A line is no serial number in the format that the reader was set to."""

    def __init__(self, problem: str, line: bytes) -> None:
        super().__init__(problem)
        self.line = line
        self.trait: Trait = (line[0], len(line))


class JoinedList(OtherFormat):
    """One frame holds a whole list."""


@dataclass(frozen=True, slots=True)
class SerialFormat:
    """The flags that shape a serial number. `atqa`, `sak` and `cid` count only with `extended`.

    With `few_letters`, as in firmware 1.0, ISO 15693 and I-Code tags may come without a letter. With
    `joined`, a list is one frame. `skipped` are lines that cannot be read and are known to show no restart.

    Reading is strict, since a line in another format is how a restart shows.
    """

    letter: bool = False
    extended: bool = False
    atqa: bool = False
    sak: bool = False
    cid: bool = False
    few_letters: bool = False
    joined: bool = False
    skipped: frozenset[Trait] = frozenset()

    def read(self, line: bytes, lettered: bool | None = None) -> Tag:
        """Only ASCII shows whether a line is `lettered`."""
        if self.letter and self.few_letters and _lacks_letter(line, lettered):
            technology, body = _guess_technology(line), line
        elif self.letter:
            technology = None if lettered is False else _TECHNOLOGY_OF_LETTER.get(chr(line[0]))
            body = line[1:]
        else:
            technology, body = self._guess_when_extended(line) or _guess_technology(line), line
        sak = None
        if self.extended and technology is Technology.ISO14443A and not _is_bare_jewel(line):
            body, sak = self._unwrap_type_a(line, body)
        elif self.extended and technology is Technology.ISO14443B:
            body = body[:-_TYPE_B_EXTENSION]
        if technology is None or len(body) not in _UID_SIZES[technology]:
            raise OtherFormat("not a serial number", line)
        if technology is Technology.ISO15693 and not body.startswith(_ISO15693_STARTS):
            raise OtherFormat("not an ISO 15693 UID", line)
        return Tag.of(body, technology, sak)

    def split(self, frame: bytes) -> tuple[Tag, ...] | None:
        """The tags of a list in one frame, if there is one best way to cut it into as many as it counts."""
        end = len(frame) - 1

        @cache
        def cuts(start: int, count: int, barred: tuple[Technology, ...]) -> list[tuple[Tag, ...]]:
            if not count:
                return [()] if start == end else []
            found: list[tuple[Tag, ...]] = []
            for stop in (start + size for size in _SERIAL_SIZES if start + size <= end):
                with suppress(OtherFormat):
                    if (tag := self.read(frame[start:stop])).technology not in barred:
                        found += ((tag, *rest) for rest in cuts(stop, count - 1, barred))
            return found[:2]

        if not 0 < frame[end] * _SERIAL_SIZES[0] <= end:
            return None
        # Without a letter, any bytes pass for an I-Code label.
        ways = cuts(0, frame[end], ICODES * self.few_letters) or cuts(0, frame[end], ())
        return ways[0] if len(ways) == 1 else None

    def _guess_when_extended(self, line: bytes) -> Technology | None:
        """Only a raw command leaves a reader with extended IDs and no letters."""
        if not self.extended or line.startswith(_ISO15693_STARTS):
            return None
        level = _CASCADE_LEVEL.get(len(line) - 1 - self.atqa - self.sak)
        if level is not None and level == (line[0] >> 6 if self.atqa else line[0]):
            return Technology.ISO14443A
        return Technology.ISO14443B if len(line) == 4 + _TYPE_B_EXTENSION else None

    def _unwrap_type_a(self, line: bytes, body: bytes) -> tuple[bytes, int | None]:
        uid = body[2 if self.atqa else 1 : -1 if self.sak else None]
        if not self.atqa and body[0] != _CASCADE_LEVEL.get(len(uid)):
            raise OtherFormat("the cascade level does not fit the UID", line)
        return uid, body[-1] if self.sak else None


def may_be_label(line: bytes) -> bool:
    """Whether it begins with the letter of a tag that has no extended ID, and is no bare UID of 8 bytes."""
    technology = _TECHNOLOGY_OF_LETTER.get(chr(line[0]))
    return technology is not None and technology not in ISO14443 and len(line) != 8


def _lacks_letter(line: bytes, lettered: bool | None) -> bool:
    if lettered is None:
        technology = _TECHNOLOGY_OF_LETTER.get(chr(line[0]))
        if len(line) == 8:
            lettered = line.startswith(b"M")  # no other letter has seven bytes behind it
        elif technology:
            lettered = technology in (*ISO14443, Technology.SR176) or len(line) - 1 in _UID_SIZES[technology]
    return not lettered and _guess_technology(line) in (Technology.ISO15693, *ICODES)


def _is_bare_jewel(line: bytes) -> bool:
    return line[:1] == b"J" and len(line) == 5


def _guess_technology(uid: bytes) -> Technology | None:
    """For firmware that cannot be made to name it. ISO 14443 B then passes for A."""
    if len(uid) == 8:
        if uid.startswith(_ISO15693_STARTS):
            return Technology.ISO15693
        return Technology.SR176 if uid[0] == 0xD0 else Technology.ICODE
    return next((technology for technology, sizes in _UID_SIZES.items() if len(uid) in sizes), None)
