"""The host's side of mutual authentication: two messages each way, and then a session. No I/O."""

from hmac import compare_digest
from typing import Literal

from Crypto.Util.strxor import strxor

from gateway.cards.desfire.ciphers import Cipher
from gateway.cards.desfire.sessions import Ev1Session, Ev2Session, LegacySession, Session
from gateway.model.errors import AuthenticationFailed
from gateway.model.keys import Key, KeyType

Method = Literal["ev1", "ev2", "legacy"]


def _rotated(data: bytes) -> bytes:
    return data[1:] + data[:1]


class Login:
    """`fresh` is 16 random bytes that were never used before: they are what defeats a replay."""

    def __init__(self, method: Method, key: Key, fresh: bytes) -> None:
        self._method, self._key = method, key
        self._aes = key.type is KeyType.AES128
        self._cipher = Cipher(key.value, aes=self._aes)
        self._ours = fresh[: 8 if key.type in (KeyType.DES, KeyType.DES_2K3) else 16]
        self._theirs = self._iv = b""

    def opening(self, number: int) -> bytes:
        if self._method == "ev2":
            return bytes([0x71, number, 0])
        return bytes([0x0A if self._method == "legacy" else 0xAA if self._aes else 0x1A, number])

    def answer(self, challenge: bytes) -> bytes:
        cipher = self._cipher
        self._insist(len(challenge) == len(self._ours))
        self._theirs = cipher.decrypt(challenge)
        clear = self._ours + _rotated(self._theirs)
        if self._method == "legacy":
            return cipher.send_legacy(clear)
        if self._method == "ev2":
            return cipher.encrypt(clear)
        token = cipher.encrypt(clear, challenge[-cipher.size :])
        self._iv = token[-cipher.size :]
        return token

    def session(self, proof: bytes) -> Session:
        ours, theirs = self._ours, self._theirs
        self._insist(len(proof) == (32 if self._method == "ev2" else len(ours)))
        clear = self._cipher.decrypt(proof, self._iv)
        self._insist(compare_digest(clear[4:20] if self._method == "ev2" else clear, _rotated(ours)))
        if self._method == "ev2":
            context = b"\x00\x01\x00\x80" + ours[:2] + strxor(ours[2:8], theirs[:6]) + theirs[6:] + ours[8:]
            cipher_key, mac_key = (self._cipher.cmac(label + context) for label in (b"\xa5\x5a", b"\x5a\xa5"))
            return Ev2Session(cipher_key, mac_key, clear[:4])
        key = b"".join(ours[at : at + 4] + theirs[at : at + 4] for at in self._key_offsets())
        return LegacySession(key) if self._method == "legacy" else Ev1Session(key, aes=self._aes)

    def _key_offsets(self) -> tuple[int, ...]:
        if self._aes:
            return 0, 12
        if self._key.type is KeyType.DES_3K3:
            return 0, 6, 12
        return (0,) if self._key.value[:8] == self._key.value[-8:] else (0, 4)

    def _insist(self, proven: bool) -> None:
        if not proven:
            raise AuthenticationFailed(f"the card did not prove that it holds the key '{self._key.name}'")
