"""Secure messaging after each kind of login. No I/O.

A command is a `head` that travels in clear and `data` that its mode protects. Each `seal` is followed by one
`open` of the reply, without its status, which was 00.
"""

from collections.abc import Callable
from enum import IntEnum
from hmac import compare_digest

from Crypto.Util.strxor import strxor

from gateway.cards.desfire.ciphers import Cipher, crc16, crc32, padded
from gateway.model.errors import AuthenticationFailed

_NOT_GENUINE = "the card's reply fails its integrity check: it was changed or replayed"


class Mode(IntEnum):
    PLAIN = 0
    MACED = 1
    ENCIPHERED = 3


def _insist(genuine: bool) -> None:
    if not genuine:
        raise AuthenticationFailed(_NOT_GENUINE)


def _deciphered(cipher: Cipher, reply: bytes, iv: bytes) -> bytes:
    _insist(bool(reply) and len(reply) % cipher.size == 0)
    return cipher.decrypt(reply, iv)


def _checked(clear: bytes, length: int | None, crc: Callable[[bytes], bytes], size: int) -> bytes:
    """The data of `data, CRC, padding`. A CRC may end in 00, so zeros never show where the data ends."""
    crc_size = len(crc(b""))
    if length is None:
        # The padding starts with 80 then. A card may leave it out when the last block is full.
        candidates = [(len(clear.rstrip(b"\0")) - 1 - crc_size, b"\x80"), (len(clear) - crc_size, b"")]
    else:
        candidates = [(length, b"")]
    for end, mark in candidates:
        data = clear[: max(end, 0)]
        if compare_digest(clear, padded(data + crc(data) + mark, size)):
            return data
    raise AuthenticationFailed(_NOT_GENUINE)


def _masked(new: bytes, old: bytes | None) -> bytes:
    return new if old is None else strxor(new, old)


class Session:
    """Before any login, nothing is protected."""

    management = Mode.PLAIN
    """The mode of commands that move no file data."""

    def protects(self, mode: Mode) -> bool:
        """Whether a change to a reply in this mode would be noticed."""
        return False

    def seal(self, head: bytes, data: bytes, mode: Mode) -> bytes:
        return head + data

    def open(self, reply: bytes, mode: Mode, length: int | None) -> bytes:
        """`length` is that of the data expected, or None if the card decides."""
        return reply

    def seal_key(self, head: bytes, new: bytes, old: bytes | None, version: bytes) -> bytes:
        """A ChangeKey command. `old` is None for the key that is logged in with."""
        raise AuthenticationFailed("a key can be changed only after a login")


class LegacySession(Session):
    def __init__(self, key: bytes) -> None:
        self._cipher = Cipher(key, aes=False)

    def protects(self, mode: Mode) -> bool:
        return mode is not Mode.PLAIN

    def seal(self, head: bytes, data: bytes, mode: Mode) -> bytes:
        if mode is Mode.PLAIN or not data:
            return head + data
        if mode is Mode.MACED:
            return head + data + self._mac(data)
        return head + self._cipher.send_legacy(padded(data + crc16(data), 8))

    def open(self, reply: bytes, mode: Mode, length: int | None) -> bytes:
        if mode is Mode.PLAIN or length == 0:
            return reply
        if mode is Mode.ENCIPHERED:
            return _checked(_deciphered(self._cipher, reply, b""), length, crc16, 8)
        _insist(len(reply) > 4 and compare_digest(reply[-4:], self._mac(reply[:-4])))
        return reply[:-4]

    def seal_key(self, head: bytes, new: bytes, old: bytes | None, version: bytes) -> bytes:
        data = _masked(new, old)
        return head + self._cipher.send_legacy(padded(data + crc16(data) + (crc16(new) if old else b""), 8))

    def _mac(self, data: bytes) -> bytes:
        return self._cipher.encrypt(padded(data, 8))[-8:-4]


class Ev1Session(Session):
    """One IV runs through all commands and replies, so that each depends on all before it."""

    def __init__(self, key: bytes, *, aes: bool) -> None:
        self._cipher = Cipher(key, aes=aes)
        self._iv = b""

    def protects(self, mode: Mode) -> bool:
        return True

    def seal(self, head: bytes, data: bytes, mode: Mode) -> bytes:
        if data and mode is Mode.ENCIPHERED:
            return head + self._encipher(data + crc32(head + data))
        self._iv = self._cipher.cmac(head + data, self._iv)
        return head + data + (self._iv[:8] if data and mode is Mode.MACED else b"")

    def open(self, reply: bytes, mode: Mode, length: int | None) -> bytes:
        size = self._cipher.size
        if mode is Mode.ENCIPHERED and length != 0:
            clear, self._iv = _deciphered(self._cipher, reply, self._iv), reply[-size:]
            return _checked(clear, length, lambda data: crc32(data + b"\0"), size)
        self._iv = self._cipher.cmac(reply[:-8] + b"\0", self._iv)
        _insist(compare_digest(reply[-8:], self._iv[:8]))
        return reply[:-8]

    def seal_key(self, head: bytes, new: bytes, old: bytes | None, version: bytes) -> bytes:
        data = _masked(new, old) + version
        return head + self._encipher(data + crc32(head + data) + (crc32(new) if old else b""))

    def _encipher(self, data: bytes) -> bytes:
        hidden = self._cipher.encrypt(padded(data, self._cipher.size), self._iv)
        self._iv = hidden[-self._cipher.size :]
        return hidden


class Ev2Session(Session):
    """A transaction's identifier and a counter bind each message to its place."""

    management = Mode.MACED

    def __init__(self, cipher_key: bytes, mac_key: bytes, transaction: bytes) -> None:
        self._cipher, self._signer = Cipher(cipher_key, aes=True), Cipher(mac_key, aes=True)
        self._transaction = transaction
        self._counter = 0

    def protects(self, mode: Mode) -> bool:
        return mode is not Mode.PLAIN

    def seal(self, head: bytes, data: bytes, mode: Mode) -> bytes:
        if data and mode is Mode.ENCIPHERED:
            data = self._cipher.encrypt(padded(data + b"\x80", 16), self._iv(b"\xa5\x5a"))
        return head + data + (b"" if mode is Mode.PLAIN else self._mac(head[0], head[1:] + data))

    def open(self, reply: bytes, mode: Mode, length: int | None) -> bytes:
        self._counter += 1
        if mode is Mode.PLAIN:
            return reply
        data = reply[:-8]
        _insist(compare_digest(reply[-8:], self._mac(0x00, data)))
        if mode is Mode.MACED or length == 0:
            return data
        clear = _deciphered(self._cipher, data, self._iv(b"\x5a\xa5")).rstrip(b"\0")
        _insist(clear.endswith(b"\x80"))
        return clear[:-1]

    def seal_key(self, head: bytes, new: bytes, old: bytes | None, version: bytes) -> bytes:
        return self.seal(head, _masked(new, old) + version + (crc32(new) if old else b""), Mode.ENCIPHERED)

    def _iv(self, label: bytes) -> bytes:
        return self._cipher.encrypt(
            padded(label + self._transaction + self._counter.to_bytes(2, "little"), 16)
        )

    def _mac(self, code: int, body: bytes) -> bytes:
        position = self._counter.to_bytes(2, "little") + self._transaction
        return self._signer.cmac(bytes([code]) + position + body)[1::2]
