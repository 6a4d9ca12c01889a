"""The card's side of DESFire's three generations of login and secure messaging."""

import zlib
from typing import Any, ClassVar

from Crypto.Cipher import AES, DES, DES3
from Crypto.Hash import CMAC
from Crypto.Util.strxor import strxor

PLAIN, MACED, ENCIPHERED = 0, 1, 3
INTEGRITY_ERROR, LENGTH_ERROR, AUTHENTICATION_ERROR = 0x1E, 0x7E, 0xAE


class Status(Exception):
    """The command ends with this status byte, and the login with it."""

    def __init__(self, code: int) -> None:
        super().__init__(f"status {code:02X}")
        self.code = code


def require(condition: object, status: int) -> None:
    if not condition:
        raise Status(status)


class Engine:
    """The card's cipher under one key."""

    def __init__(self, key: bytes, *, aes: bool) -> None:
        self.size = 16 if aes else 8
        self._module: Any = AES if aes else DES3
        if not aes:
            first, second, third = (bytes(b & 0xFE for b in (key * 2)[at : at + 8]) for at in (0, 8, 16))
            if second in (first, third):  # two of the three rounds cancel out
                self._module, key = DES, third if second == first else first
        self._key = key

    def encrypt(self, data: bytes, iv: bytes = b"") -> bytes:
        return bytes(self._cbc(iv).encrypt(data))

    def decrypt(self, data: bytes, iv: bytes = b"") -> bytes:
        return bytes(self._cbc(iv).decrypt(data))

    def unchain(self, data: bytes) -> bytes:
        """Undo a legacy host's send mode, in which it deciphers."""
        blocks = (self.encrypt(data[at : at + 8]) for at in range(0, len(data), 8))
        return strxor(b"".join(blocks), bytes(8) + data[:-8])

    def cmac(self, data: bytes, iv: bytes = b"") -> bytes:
        # The library always starts from zero. A first block that enciphers to the IV starts it from there.
        return CMAC.new(self._key, (self.decrypt(iv) if iv else b"") + data, self._module).digest()

    def _cbc(self, iv: bytes) -> Any:
        return self._module.new(self._key, self._module.MODE_CBC, iv=iv or bytes(self.size))


def _crc32(data: bytes) -> bytes:
    return (~zlib.crc32(data) & 0xFFFFFFFF).to_bytes(4, "little")


def _crc16(data: bytes) -> bytes:
    crc = 0x6363
    for byte in data:
        byte ^= crc & 0xFF
        byte = (byte ^ byte << 4) & 0xFF
        crc = crc >> 8 ^ byte << 8 ^ byte << 3 ^ byte >> 4
    return crc.to_bytes(2, "little")


def _filled(data: bytes, size: int) -> bytes:
    return data + bytes(-len(data) % size)


def _turned(data: bytes) -> bytes:
    return data[1:] + data[:1]


class Messaging:
    """How commands and replies are protected. This one, before any login, protects nothing.

    `head` is the command byte and the parameters that always travel in clear.
    """

    key_number: int | None = None
    management: ClassVar[int] = PLAIN
    """The mode of commands that move no file data."""

    def wire_size(self, size: int, mode: int) -> int:
        """How long `size` bytes of data are in a command."""
        return size

    def receive(self, head: bytes, body: bytes, size: int, mode: int) -> bytes:
        return body

    def send(self, data: bytes, mode: int, *, marked: bool = False) -> bytes:
        """`marked`: the host did not state a length, so the padding must show where the data ends."""
        return data

    def receive_key(self, head: bytes, body: bytes, size: int, old: bytes | None) -> bytes:
        """The new key of a ChangeKey, and an AES key's version. `old` is None for the key logged in with."""
        raise Status(AUTHENTICATION_ERROR)


def _unmasked(data: bytes, old: bytes | None) -> bytes:
    return data if old is None else strxor(data, old.ljust(len(data), b"\0"))


class Legacy(Messaging):
    def __init__(self, key: bytes) -> None:
        self._engine = Engine(key, aes=False)

    def wire_size(self, size: int, mode: int) -> int:
        return {MACED: size + 4, ENCIPHERED: (size + 9) // 8 * 8}.get(mode, size)

    def receive(self, head: bytes, body: bytes, size: int, mode: int) -> bytes:
        if mode == ENCIPHERED:
            body = self._engine.unchain(body)
            require(body[size : size + 2] == _crc16(body[:size]), INTEGRITY_ERROR)
        else:
            require(body == self.send(body[:size], mode), INTEGRITY_ERROR)
        return body[:size]

    def send(self, data: bytes, mode: int, *, marked: bool = False) -> bytes:
        if mode == PLAIN or not data:
            return data
        if mode == MACED:
            return data + self._engine.encrypt(_filled(data, 8))[-8:-4]
        return self._engine.encrypt(_filled(data + _crc16(data) + b"\x80" * marked, 8))

    def receive_key(self, head: bytes, body: bytes, size: int, old: bytes | None) -> bytes:
        require(len(body) == 24, LENGTH_ERROR)
        clear = self._engine.unchain(body)
        key = _unmasked(clear[:16], old)
        require(clear[16:].startswith(_crc16(clear[:16]) + (_crc16(key) if old else b"")), INTEGRITY_ERROR)
        return key


class Ev1(Messaging):
    def __init__(self, key: bytes, *, aes: bool) -> None:
        self._engine, self._aes = Engine(key, aes=aes), aes
        self._iv = b""

    def wire_size(self, size: int, mode: int) -> int:
        if mode == PLAIN or not size:
            return size
        return size + 8 if mode == MACED else len(_filled(bytes(size + 4), self._engine.size))

    def receive(self, head: bytes, body: bytes, size: int, mode: int) -> bytes:
        if mode == ENCIPHERED and size:
            body = self._decipher(body)
            require(body[size : size + 4] == _crc32(head + body[:size]), INTEGRITY_ERROR)
        else:
            self._iv = self._engine.cmac(head + body[:size], self._iv)
            require(body[size:] in (b"", self._iv[:8]), INTEGRITY_ERROR)
        return body[:size]

    def send(self, data: bytes, mode: int, *, marked: bool = False) -> bytes:
        if mode == ENCIPHERED and data:
            clear = _filled(data + _crc32(data + b"\0") + b"\x80" * marked, self._engine.size)
            hidden = self._engine.encrypt(clear, self._iv)
            self._iv = hidden[-self._engine.size :]
            return hidden
        self._iv = self._engine.cmac(data + b"\0", self._iv)
        return data + self._iv[:8]

    def receive_key(self, head: bytes, body: bytes, size: int, old: bytes | None) -> bytes:
        require(len(body) == self.wire_size(size + (4 if old else 0), ENCIPHERED), LENGTH_ERROR)
        clear = self._decipher(body)
        key = _unmasked(clear[:size], old)
        checks = _crc32(head + clear[:size]) + (_crc32(key[: len(old)]) if old else b"")
        require(clear[size:].startswith(checks), INTEGRITY_ERROR)
        return key

    def _decipher(self, body: bytes) -> bytes:
        clear, self._iv = self._engine.decrypt(body, self._iv), body[-self._engine.size :]
        return clear


class Ev2(Messaging):
    management = MACED

    def __init__(self, engine: Engine, host: bytes, card: bytes, transaction: bytes) -> None:
        context = bytes.fromhex("00010080") + host[:2] + strxor(host[2:8], card[:6]) + card[6:] + host[8:]
        self._cipher = Engine(engine.cmac(b"\xa5\x5a" + context), aes=True)
        self._signer = Engine(engine.cmac(b"\x5a\xa5" + context), aes=True)
        self._transaction, self._count = transaction, 0

    def wire_size(self, size: int, mode: int) -> int:
        if mode == PLAIN:
            return size
        return 8 + (size // 16 * 16 + 16 if mode == ENCIPHERED and size else size)

    def receive(self, head: bytes, body: bytes, size: int, mode: int) -> bytes:
        if mode != PLAIN:
            require(body[-8:] == self._mac(head[:1], head[1:] + body[:-8]), INTEGRITY_ERROR)
        if mode == ENCIPHERED and size:
            body = self._cipher.decrypt(body[:-8], self._iv(b"\xa5\x5a"))
            require(body[size:].rstrip(b"\0") == b"\x80", INTEGRITY_ERROR)
        return body[:size]

    def send(self, data: bytes, mode: int, *, marked: bool = False) -> bytes:
        self._count += 1
        if mode == ENCIPHERED and data:
            data = self._cipher.encrypt(_filled(data + b"\x80", 16), self._iv(b"\x5a\xa5"))
        return data if mode == PLAIN else data + self._mac(b"\0", data)

    def receive_key(self, head: bytes, body: bytes, size: int, old: bytes | None) -> bytes:
        require(len(body) == 40, LENGTH_ERROR)
        clear = self.receive(head, body, size + (4 if old else 0), ENCIPHERED)
        key = _unmasked(clear[:size], old)
        require(clear[size:] == (_crc32(key[:16]) if old else b""), INTEGRITY_ERROR)
        return key

    def _iv(self, label: bytes) -> bytes:
        return self._cipher.encrypt(label + self._transaction + self._count.to_bytes(2, "little") + bytes(8))

    def _mac(self, code: bytes, rest: bytes) -> bytes:
        return self._signer.cmac(code + self._count.to_bytes(2, "little") + self._transaction + rest)[1::2]


class Handshake:
    """One login by command 0A, 1A, AA or 71. `secret` is the card's random number."""

    def __init__(self, command: int, key: bytes, secret: bytes, transaction: bytes) -> None:
        self._command, self._key, self._secret, self._transaction = command, key, secret, transaction
        self._engine = Engine(key, aes=command in (0xAA, 0x71))
        self.challenge = self._engine.encrypt(secret)

    def finish(self, token: bytes) -> tuple[bytes, Messaging]:
        """Check the host's answer. Returns the card's own proof, and the messaging from now on."""
        engine, card = self._engine, self._secret
        require(len(token) == 2 * len(card), LENGTH_ERROR)
        if self._command == 0x0A:
            clear = engine.unchain(token)
        else:
            clear = engine.decrypt(token, b"" if self._command == 0x71 else self.challenge[-engine.size :])
        host = clear[: len(card)]
        require(clear[len(card) :] == _turned(card), AUTHENTICATION_ERROR)
        if self._command == 0x71:
            proof = engine.encrypt(self._transaction + _turned(host) + bytes(12))
            return proof, Ev2(engine, host, card, self._transaction)
        session = b"".join(host[at : at + 4] + card[at : at + 4] for at in self._session_parts())
        if self._command == 0x0A:
            return engine.encrypt(_turned(host)), Legacy(session)
        return engine.encrypt(_turned(host), token[-engine.size :]), Ev1(session, aes=self._command == 0xAA)

    def _session_parts(self) -> tuple[int, ...]:
        if self._command == 0xAA:
            return 0, 12
        if len(self._key) == 24:
            return 0, 6, 12
        return (0, 0) if self._key[:8] == self._key[8:] else (0, 4)
