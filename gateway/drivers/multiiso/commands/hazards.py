"""Which raw writes and radio frames may harm a card for ever.

A raw command does not say what kind of card it is for, so each rule holds for every kind that it could be.
"""

CLASSIC_BLOCK_SIZE = 16

# UID, lock and OTP pages; then the lock and configuration pages of Ultralight EV1 and C, and of NTAG.
_LASTING_PAGES = frozenset((*range(4), *range(16, 21), *range(36, 48), *range(130, 135), *range(226, 231)))
_SR176_LOCKS, _SRIX_LOCKS = 15, 255

_CLASSIC_WRITE, _ULTRALIGHT_WRITE, _ACK = 0xA0, 0xA2, (b"\xa2", b"\xa3")
# First bytes of ISO 14443-3 activation, halt, RATS, PPS, DESELECT and R(NAK), and of Ultralight reads.
_HARMLESS_SHORT = frozenset(b"\x26\x52\x30\x3a\x50\x60\x05\xe0\xd0\xc2\xb2\xb3")
_SELECTS = frozenset(b"\x93\x95\x97")
_I_BLOCKS = frozenset(b"\x02\x03\x0a\x0b\x12\x13\x1a\x1b")
_ISO15693_HARMLESS = frozenset(b"\x01\x02\x20\x21\x23\x24\x25\x26\x27\x29\x2b\x2c")
_ISO15693_LASTING = frozenset((0x22, 0x28, 0x2A, *range(0xA0, 0x100)))  # locks, and each maker's own


def is_trailer(block: int) -> bool:
    return block == block | (0x03 if block < 0x80 else 0x0F)


def locks_its_sector(block: int, data: bytes) -> bool:
    """Whether this is a MIFARE Classic trailer whose access bits disagree with their inverted copy."""
    if len(data) != CLASSIC_BLOCK_SIZE or not is_trailer(block):
        return False
    bits = int.from_bytes(data[6:9], "little")
    return (bits ^ bits >> 12) & 0xFFF != 0xFFF


def cannot_be_undone(block: int, size: int) -> bool:
    if size == CLASSIC_BLOCK_SIZE:
        return is_trailer(block) or block in _LASTING_PAGES
    if size == 4:
        return block in _LASTING_PAGES or block == _SRIX_LOCKS
    if size == 2:
        return block == _SR176_LOCKS
    return size not in (8, 32)  # an EPC and a destroy code are written once


def starts_trailer_write(frame: bytes) -> bool:
    return len(frame) in (2, 4) and frame[0] == _CLASSIC_WRITE and is_trailer(frame[1])


def frame_can_be_undone(frame: bytes) -> bool:
    """True only for radio frames that are known to lock and kill nothing."""
    first = frame[0]
    if len(frame) == 1:
        return first in _HARMLESS_SHORT or frame in _ACK
    if first == _ULTRALIGHT_WRITE:
        return frame[1] not in _LASTING_PAGES
    if first in _SELECTS:
        return True
    if first < 0x80 and frame[1] in _ISO15693_LASTING:  # the first byte would pass for its flags
        return False
    short = first in _HARMLESS_SHORT and len(frame) <= 3
    return short or first in _I_BLOCKS or (first < 0x80 and frame[1] in _ISO15693_HARMLESS)
