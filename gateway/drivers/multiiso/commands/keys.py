"""Commands for the reader's key table."""

import hmac
from collections.abc import Iterable
from enum import StrEnum
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, PrivateAttr, model_validator

from gateway.drivers.command import Done, Effect, Malformed, Result, Retry, Risk, Spec
from gateway.drivers.multiiso.answer import Answer
from gateway.drivers.multiiso.commands.base import MultiIsoCommand, Shape
from gateway.drivers.multiiso.commands.cipher import (
    TRIPLE_DES_MS,
    Ciphered,
    DesKey,
    KeyIndex,
    encipher,
    encipher_chained,
)
from gateway.drivers.multiiso.commands.classic import KEY_SLOTS
from gateway.drivers.multiiso.framing import Request
from gateway.model.errors import AuthenticationFailed
from gateway.model.hexbytes import Hex, HexOf

_KeyKind = Literal["my-d", "des", "mifare"]

_KIND_CODE = {"my-d": 1, "des": 2, "mifare": 3}
_INFORMATION_SIZE = {"my-d": 8, "des": 10, "mifare": 10}
_KEY_SIZES = {"my-d": (8, 16), "des": (8, 16), "mifare": (6,)}
# The manuals give no time for these. An EEPROM takes about 5 ms a byte, and an entry has about 30.
_ENTRY_MS, _TABLE_MS = 250, 2000


class Right(StrEnum):
    ADD_KEY = "add_key"
    UPDATE_KEY = "update_key"
    DELETE_KEY = "delete_key"
    RESET_TABLE = "reset_table"
    DISABLE_SERIAL_ENCRYPTION = "disable_serial_encryption"
    DISABLE_TAG_AUTHENTICATION = "disable_tag_authentication"
    AUTHENTICATE_READER = "authenticate_reader"
    CHANGE_RIGHTS = "change_rights"
    CHANGE_KEY_TYPE = "change_key_type"
    DES = "des"


_RIGHT_BIT = dict(zip(Right, (*range(4), *range(8, 14)), strict=True))


class ReaderLogin(BaseModel):
    """A key of the reader's table that may log in, and its value."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True, hide_input_in_errors=True)

    key_type: Literal["my-d", "des"] = "my-d"
    index: KeyIndex = 0
    key: DesKey = Field(repr=False)


class Challenge(MultiIsoCommand[Ciphered]):
    """The first half of `Authenticate`."""

    key_type: _KeyKind
    index: KeyIndex

    spec = Spec(
        name="challenge",
        code="ar",
        busy_ms=TRIPLE_DES_MS,
        retry=Retry.RECOVERABLE,
        risk=Risk.ADMIN,
        secret=True,
    )

    def encode(self) -> Request:
        return Request(b"ar", bytes((1, _KIND_CODE[self.key_type], self.index)))

    def decode(self, answer: Answer) -> Ciphered:
        return Ciphered(data=answer.data(8))


class Authenticate(MultiIsoCommand[Done], ReaderLogin):
    """Log in to the reader, to change its key table. Each side proves the key, which is never sent."""

    _challenge: bytes = PrivateAttr(default=bytes(8))
    _nonce: bytes = PrivateAttr(default=bytes(8))

    spec = Spec(
        name="authenticate",
        code="ar",
        busy_ms=2 * TRIPLE_DES_MS,
        retry=Retry.RECOVERABLE,
        risk=Risk.ADMIN,
        secret=True,
    )

    def first_step(self) -> Challenge:
        return Challenge(key_type=self.key_type, index=self.index)

    def answering(self, challenge: bytes, nonce: bytes) -> Self:
        second_step = self.model_copy()
        second_step._challenge, second_step._nonce = challenge, nonce
        return second_step

    def encode(self) -> Request:
        return Request(b"ar", b"\x02" + self._nonce + encipher(self.key, self._challenge))

    def decode(self, answer: Answer) -> Done:
        if not hmac.compare_digest(answer.data(8), encipher(self.key, self._nonce)):
            raise AuthenticationFailed("the reader did not prove that it holds the key")
        return Done()


class LogOut(MultiIsoCommand[Done]):
    """End the login to the reader."""

    spec = Spec(name="log_out", code="ar00", busy_ms=1, retry=Retry.SAFE, risk=Risk.ADMIN)

    def encode(self) -> Request:
        return Request(b"ar", b"\x00")

    def decode(self, answer: Answer) -> Done:
        answer.check()  # the manuals do not say what it answers
        return Done()


class Rights(Result):
    rights: tuple[Right, ...]


class _RightsCommand(MultiIsoCommand[Rights]):
    key_type: _KeyKind
    index: KeyIndex

    def _request(self, letters: bytes, more: Iterable[int] = ()) -> Request:
        return Request(letters, bytes((_KIND_CODE[self.key_type], self.index, *more)))

    def decode(self, answer: Answer) -> Rights:
        bits = int.from_bytes(answer.data(2), "big")
        return Rights(rights=tuple(right for right, bit in _RIGHT_BIT.items() if bits >> bit & 1))


class GetKeyRights(_RightsCommand):
    """Read what a stored key may do."""

    spec = Spec(name="get_key_rights", code="ia", busy_ms=5, retry=Retry.SAFE, risk=Risk.ADMIN)

    def encode(self) -> Request:
        return self._request(b"ia")


class SetKeyRights(_RightsCommand):
    """Replace what a stored key may do. Needs `authenticate`."""

    rights: tuple[Right, ...]

    spec = Spec(
        name="set_key_rights",
        code="ua",
        busy_ms=_ENTRY_MS,
        retry=Retry.RECOVERABLE,
        risk=Risk.IRREVERSIBLE,
        effect=Effect.READER,
    )

    def encode(self) -> Request:
        return self._request(b"ua", sum({1 << _RIGHT_BIT[right] for right in self.rights}).to_bytes(2, "big"))


class ChangeKeyType(_RightsCommand):
    """Make a stored key one of another type. Needs `authenticate`."""

    new_type: _KeyKind

    spec = Spec(
        name="change_key_type",
        code="uc",
        busy_ms=_ENTRY_MS,
        retry=Retry.NEVER,
        risk=Risk.IRREVERSIBLE,
        effect=Effect.READER,
    )

    def encode(self) -> Request:
        return self._request(b"uc", (_KIND_CODE[self.new_type],))


class StoredKeys(Result):
    information: tuple[Hex, ...] = Field(description="What names each key, in the order of their indexes.")


class ListKeys(MultiIsoCommand[StoredKeys]):
    """List the stored keys of one type. Their values cannot be read."""

    key_type: _KeyKind

    spec = Spec(name="list_keys", code="it", busy_ms=50, retry=Retry.SAFE, risk=Risk.ADMIN)
    shape = Shape.CONTINUED

    def encode(self) -> Request:
        return Request(b"it", bytes((_KIND_CODE[self.key_type],)))

    def decode(self, answer: Answer) -> StoredKeys:
        size, parts = _INFORMATION_SIZE[self.key_type], answer.parts()
        entries = b"".join(part[1:] for part in parts)
        counts = [part[0] & 0x7F for part in parts]  # of each part, or in each part of the whole
        if len(entries) not in (size * sum(counts), size * counts[0]):
            raise Malformed("the count does not fit the keys")
        return StoredKeys(information=tuple(entries[at : at + size] for at in range(0, len(entries), size)))


class ResetKeyTable(MultiIsoCommand[Done]):
    """Erase all stored keys and load the factory's. Needs `authenticate`, unless no key can log in."""

    spec = Spec(
        name="reset_key_table",
        code="rt",
        busy_ms=_TABLE_MS,
        retry=Retry.NEVER,
        risk=Risk.IRREVERSIBLE,
        effect=Effect.READER,
    )

    def encode(self) -> Request:
        return Request(b"rt")

    def decode(self, answer: Answer) -> Done:
        answer.expect(b"RT")
        return Done()


class Slot(Result):
    index: int = Field(description="Among the keys of its type. For a MIFARE key, the `slot` of a login.")


class _EntryCommand(MultiIsoCommand[Slot]):
    key_type: _KeyKind = Field(examples=["mifare"])
    information: Annotated[bytes, HexOf(8, 10)] = Field(
        description="Names the key: 8 bytes for my-d, else 10. An odd first byte makes a DES key single.",
        examples=["00" * 10],
    )
    half: Literal["A", "B"] | None = Field(default=None, description="Which half of a my-d key; else both.")

    @model_validator(mode="after")
    def _named(self) -> Self:
        if len(self.information) != (size := _INFORMATION_SIZE[self.key_type]):
            raise ValueError(f"the `information` of a {self.key_type} key has {size} bytes")
        if self.half and self.key_type != "my-d":
            raise ValueError("only a my-d key has halves")
        return self

    def _request(self, action: int, key: bytes = b"") -> Request:
        if self.key_type == "my-d":
            action |= {"A": 0x1, "B": 0x2, None: 0x3}[self.half]
        return Request(b"uk", bytes((_KIND_CODE[self.key_type], action)) + self.information + key)

    def decode(self, answer: Answer) -> Slot:
        (index,) = answer.data(1)
        if index >= KEY_SLOTS:
            raise Malformed("not an index")
        return Slot(index=index)


class UpdateKey(_EntryCommand):
    """Add or replace a stored key. The gateway logs in with `login` first, and enciphers the key under it."""

    key: Annotated[bytes, HexOf(6, 16)]
    login: ReaderLogin

    spec = Spec(
        name="update_key",
        code="uk",
        busy_ms=_ENTRY_MS,
        retry=Retry.RECOVERABLE,
        risk=Risk.IRREVERSIBLE,
        effect=Effect.READER,
        secret=True,
    )

    @model_validator(mode="after")
    def _sized(self) -> Self:
        single = self.half if self.key_type == "my-d" else self.information[0] & 1
        size = _KEY_SIZES[self.key_type][0 if single else -1]
        if len(self.key) != size:
            raise ValueError(f"with this `information` and `half`, a {self.key_type} key has {size} bytes")
        return self

    def encode(self) -> Request:
        if self.key_type == "my-d":
            return self._request(0xA0, encipher(self.login.key, self.key))
        return self._request(0xA0, encipher_chained(self.login.key, self.key.ljust(16, b"\0")))


class DeleteKey(_EntryCommand):
    """Remove a stored key. Needs `authenticate`."""

    spec = Spec(
        name="delete_key",
        code="uk",
        busy_ms=_TABLE_MS,
        retry=Retry.NEVER,
        risk=Risk.IRREVERSIBLE,
        effect=Effect.READER,
    )

    def encode(self) -> Request:
        return self._request(0x50)
