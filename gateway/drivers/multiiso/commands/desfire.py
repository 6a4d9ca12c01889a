"""`f` of firmware 1.0, with which the reader itself talks to a selected DESFire card.

The manual shows it by examples only. These are all of them.
"""

import struct
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from gateway.drivers.command import Done, Effect, Result, Retry, Risk, Spec
from gateway.drivers.multiiso.answer import Answer
from gateway.drivers.multiiso.commands.base import MultiIsoCommand
from gateway.drivers.multiiso.commands.cipher import KeyIndex
from gateway.drivers.multiiso.framing import LONGEST_REQUEST, Request
from gateway.model.errors import CardError
from gateway.model.hexbytes import Byte, Hex, HexOf

_Application = Annotated[bytes, HexOf(3, 3), Field(description="The application ID, as the card takes it.")]
_File = Annotated[int, Field(ge=0, le=0x1F)]
_Position = Annotated[int, Field(ge=0, le=0xFFFFFF)]
_Int32 = Annotated[int, Field(ge=-0x80000000, le=0x7FFFFFFF)]
_FileType = Literal["standard", "backup", "value", "linear_record", "cyclic_record"]

_FILE_TYPES: tuple[_FileType, ...] = ("standard", "backup", "value", "linear_record", "cyclic_record")
_MODES = {"plain": 0, "maced": 1, "enciphered": 3}
_BUSY_MS = 300
# The reader takes 29 ms for 8 bytes of triple DES.
_CIPHER_MS_PER_BYTE = 3.6


def _request(code: int, parameters: bytes = b"") -> Request:
    return Request(b"f", bytes((1 + len(parameters), code)) + parameters)


def _refusal(status: int) -> CardError:
    return CardError(f"the card refuses with status {status:02X}h", card_status=f"{status:02X}")


def _accepted(answer: Answer) -> bytes:
    reply = answer.status_and_data()
    if reply[0]:
        raise _refusal(reply[0])
    return reply[1:]


class _Acknowledged(MultiIsoCommand[Done]):
    def decode(self, answer: Answer) -> Done:
        _accepted(answer)
        return Done()


class DesfireLogin(MultiIsoCommand[Done]):
    """Log in to the selected application, with a key or a stored DES key. Firmware 1.0 only."""

    key_number: int = Field(default=0, ge=0, le=13)
    key: Annotated[bytes, HexOf(16, 16)] | None = None
    index: KeyIndex | None = None

    spec = Spec(
        name="desfire_login",
        code="f 00",
        busy_ms=_BUSY_MS,
        retry=Retry.RECOVERABLE,
        risk=Risk.READ,
        effect=Effect.FIELD,
        secret=True,
    )

    @model_validator(mode="after")
    def _one_key(self) -> Self:
        if (self.key is None) == (self.index is None):
            raise ValueError("give either `key` or `index`")
        return self

    def encode(self) -> Request:
        return _request(0x00, bytes((self.key_number,)) + (self.key or bytes((self.index or 0,))))

    def decode(self, answer: Answer) -> Done:
        if answer.lines[-1] != b"L":
            raise _refusal(answer.status_and_data()[0])
        return Done()


class CreateApplication(_Acknowledged):
    """Create an application. Firmware 1.0 only."""

    application: _Application
    key_settings: Byte = 0x0F
    keys: int = Field(default=1, ge=0, le=14)

    spec = Spec(
        name="desfire_create_application",
        code="f 05",
        busy_ms=_BUSY_MS,
        retry=Retry.NEVER,
        risk=Risk.WRITE,
        effect=Effect.CARD,
    )

    def encode(self) -> Request:
        return _request(0x05, self.application + bytes((self.key_settings, self.keys)))


class SelectApplication(_Acknowledged):
    """Select an application, which ends any login. Firmware 1.0 only."""

    application: _Application

    spec = Spec(
        name="desfire_select_application",
        code="f 08",
        busy_ms=_BUSY_MS,
        retry=Retry.SAFE,
        risk=Risk.READ,
        effect=Effect.FIELD,
    )

    def encode(self) -> Request:
        return _request(0x08, self.application)


class SelectedFile(Result):
    file_type: _FileType


class SelectFile(MultiIsoCommand[SelectedFile]):
    """Choose the file that the next commands work on. Firmware 1.0 only."""

    file: _File

    spec = Spec(
        name="desfire_select_file",
        code="f 0D",
        busy_ms=_BUSY_MS,
        retry=Retry.SAFE,
        risk=Risk.READ,
        effect=Effect.FIELD,
    )

    def encode(self) -> Request:
        return _request(0x0D, bytes((self.file,)))

    def decode(self, answer: Answer) -> SelectedFile:
        (code,) = answer.status_and_data()
        if code >= len(_FILE_TYPES):
            raise _refusal(code)
        return SelectedFile(file_type=_FILE_TYPES[code])


class _CreateFile(_Acknowledged):
    file: _File
    mode: Literal["plain", "maced", "enciphered"] = "plain"
    access: Annotated[bytes, HexOf(2, 2)] = Field(description="The four key numbers, as the card takes them.")

    def _head(self) -> bytes:
        return bytes((self.file, _MODES[self.mode])) + self.access


class CreateDataFile(_CreateFile):
    """Create a standard data file. Firmware 1.0 only."""

    size: _Position

    spec = Spec(
        name="desfire_create_data_file",
        code="f 0F",
        busy_ms=_BUSY_MS,
        retry=Retry.NEVER,
        risk=Risk.WRITE,
        effect=Effect.CARD,
    )

    def encode(self) -> Request:
        return _request(0x0F, self._head() + self.size.to_bytes(3, "little"))


class CreateValueFile(_CreateFile):
    """Create a value file. Firmware 1.0 only."""

    value: _Int32
    lowest: _Int32 = 0
    highest: _Int32 = 0x7FFFFFFF
    limited_credit: bool = False

    spec = Spec(
        name="desfire_create_value_file",
        code="f 11",
        busy_ms=_BUSY_MS,
        retry=Retry.NEVER,
        risk=Risk.WRITE,
        effect=Effect.CARD,
    )

    def encode(self) -> Request:
        limits = struct.pack("<iii?", self.lowest, self.highest, self.value, self.limited_credit)
        return _request(0x11, self._head() + limits)


class FileData(Result):
    data: Hex


class ReadFile(MultiIsoCommand[FileData]):
    """Read from the selected data file. Firmware 1.0 only."""

    offset: _Position = 0
    length: int = Field(ge=1, le=LONGEST_REQUEST - 1)

    spec = Spec(
        name="desfire_read",
        code="f 15",
        busy_ms=_BUSY_MS,
        retry=Retry.SAFE,
        risk=Risk.READ,
        effect=Effect.FIELD,
        secret=True,
    )

    def busy_ms(self) -> float:
        return self.spec.busy_ms + self.length * _CIPHER_MS_PER_BYTE

    def encode(self) -> Request:
        return _request(0x15, self.offset.to_bytes(3, "little") + bytes((self.length,)))

    def decode(self, answer: Answer) -> FileData:
        (data,) = struct.unpack(f"{self.length}s", _accepted(answer))
        return FileData(data=data)


class WriteFile(_Acknowledged):
    """Write to the selected data file. Firmware 1.0 only."""

    offset: _Position = 0
    data: Annotated[bytes, HexOf(1, LONGEST_REQUEST - 6)]

    spec = Spec(
        name="desfire_write",
        code="f 16",
        busy_ms=_BUSY_MS,
        retry=Retry.RECOVERABLE,
        risk=Risk.WRITE,
        effect=Effect.CARD,
        secret=True,
    )

    def busy_ms(self) -> float:
        return self.spec.busy_ms + len(self.data) * _CIPHER_MS_PER_BYTE

    def encode(self) -> Request:
        return _request(0x16, self.offset.to_bytes(3, "little") + self.data)


class FileValue(Result):
    value: int = Field(description="As of the last commit.")


class GetValue(MultiIsoCommand[FileValue]):
    """Read the selected value file. Firmware 1.0 only."""

    spec = Spec(
        name="desfire_get_value",
        code="f 17",
        busy_ms=_BUSY_MS,
        retry=Retry.SAFE,
        risk=Risk.READ,
        effect=Effect.FIELD,
    )

    def encode(self) -> Request:
        return _request(0x17)

    def decode(self, answer: Answer) -> FileValue:
        (value,) = struct.unpack("<i", _accepted(answer))
        return FileValue(value=value)


class Debit(_Acknowledged):
    """Subtract from the selected value file, at the next `desfire_commit`. Firmware 1.0 only."""

    amount: int = Field(ge=0, le=0x7FFFFFFF)

    spec = Spec(
        name="desfire_debit",
        code="f 19",
        busy_ms=_BUSY_MS,
        retry=Retry.NEVER,
        risk=Risk.WRITE,
        effect=Effect.CARD,
    )

    def encode(self) -> Request:
        return _request(0x19, struct.pack("<i", self.amount))


class Commit(_Acknowledged):
    """Make the changes to the application's value files last. Firmware 1.0 only."""

    spec = Spec(
        name="desfire_commit",
        code="f 1C",
        busy_ms=_BUSY_MS,
        retry=Retry.NEVER,
        risk=Risk.WRITE,
        effect=Effect.CARD,
    )

    def encode(self) -> Request:
        return _request(0x1C)
