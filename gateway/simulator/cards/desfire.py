"""MIFARE DESFire: applications, data and value files, and four kinds of login, native or ISO-wrapped."""

import random
import struct
from collections.abc import Callable, Generator, Mapping
from typing import Literal

from gateway.simulator.cards.base import Bytes, as_bytes
from gateway.simulator.cards.desfire_files import (
    AES,
    DATA_FILE,
    DES,
    FREE,
    THREE_KEY_DES,
    VALUE_FILE,
    Application,
    File,
    NdefFiles,
)
from gateway.simulator.cards.desfire_security import (
    AUTHENTICATION_ERROR,
    ENCIPHERED,
    LENGTH_ERROR,
    MACED,
    PLAIN,
    Handshake,
    Messaging,
    Status,
    require,
)
from gateway.simulator.cards.isodep import IsoDepA

_NO_MEMORY, _ILLEGAL_COMMAND, _NO_SUCH_KEY, _DENIED, _BAD_PARAMETER = 0x0E, 0x1C, 0x40, 0x9D, 0x9E
_NO_SUCH_APPLICATION, _MORE, _OUT_OF_BOUNDS, _DUPLICATE, _NO_SUCH_FILE = 0xA0, 0xAF, 0xBE, 0xDE, 0xF0
_FREE_LISTING, _FREE_CREATION = 0x02, 0x04
_ROOT = bytes(3)
_FRAME_DATA, _CAPACITY = 59, 8192

_LOGINS = {0x0A: (DES,), 0x1A: (DES, THREE_KEY_DES), 0xAA: (AES,), 0x71: (AES,)}
_KEY_TYPES = {"des": (DES, 8), "2k3des": (DES, 16), "3k3des": (THREE_KEY_DES, 24), "aes128": (AES, 16)}
_MODES = {"plain": PLAIN, "maced": MACED, "enciphered": ENCIPHERED}
_VERSION = bytes.fromhex("04010112001A05"), bytes.fromhex("04010102011A05")

Dialogue = Generator[bytes, bytes, bytes]
"""A command at work. It yields each frame that ends in "more", gets the host's next, and returns the last."""


class Desfire(IsoDepA):
    """Blank, unless `application` (high byte first) is given: that holds `data` in `file`, which `key` reads.

    `key` is also every other key of the application, but for those in `keys`. `ndef` is an NDEF message.
    Tests look at `applications`, by their ID as it is sent, and may replace `draw`, the card's randomness.
    """

    def __init__(
        self,
        uid: Bytes,
        *,
        application: Bytes | None = None,
        file: int = 1,
        data: Bytes = "",
        key: Bytes | None = None,
        key_type: Literal["des", "2k3des", "3k3des", "aes128"] = "aes128",
        key_number: int = 0,
        keys: Mapping[int, Bytes] | None = None,
        communication: Literal["plain", "maced", "enciphered"] = "enciphered",
        ndef: Bytes | None = None,
        random_uid: bool = False,
        miss_rate: float = 0.0,
    ) -> None:
        super().__init__(as_bytes("uid", uid, 7), random_uid=random_uid, miss_rate=miss_rate)
        self.draw: Callable[[int], bytes] = random.Random(self.true_uid).randbytes
        self.applications = {_ROOT: Application.blank(DES, 1)}
        self._ndef = NdefFiles(None if ndef is None else as_bytes("ndef", ndef))
        if application is not None:
            cipher, size = _KEY_TYPES[key_type]
            chosen = {key_number: bytes(size) if key is None else key, **(keys or {})}
            if not (0 <= file <= 31 and all(0 <= number <= 13 for number in chosen)):
                raise ValueError("file must be 0 to 31, and a key's number 0 to 13")
            values = [
                as_bytes("key", chosen.get(n, chosen[key_number]), size) for n in range(max(chosen) + 1)
            ]
            files = {file: File(_MODES[communication], key_number << 12, as_bytes("data", data))}
            self.applications[as_bytes("application", application, 3)[::-1]] = Application(
                cipher, [value * 2 if size == 8 else value for value in values], 0x0B, files
            )
        self.end_session()

    def end_session(self) -> None:
        self._enter_application(self.applications[_ROOT])
        self._dialogue: Dialogue | None = None
        self._ndef.close()

    def apdu(self, command: bytes) -> bytes:
        self.received = [*self.received[-99:], command]
        if len(command) >= 5 and command[0] == 0x00:
            return self._ndef.answer(command)
        if len(command) >= 5 and command[0] == 0x90:
            answer = self._native(command[1:2] + command[5 : 5 + command[4]])
            return answer[1:] + b"\x91" + answer[:1]
        return self._native(command)

    def _native(self, frame: bytes) -> bytes:
        dialogue, self._dialogue = self._dialogue, None
        try:
            if dialogue and frame[:1] == bytes([_MORE]):
                part = dialogue.send(frame[1:])
            else:
                require(frame, LENGTH_ERROR)
                dialogue = self._run(frame)
                part = next(dialogue)
        except StopIteration as end:
            return b"\x00" + bytes(end.value)
        except Status as status:
            self._enter_application(self._application)
            return bytes([status.code])
        self._dialogue = dialogue
        return bytes([_MORE]) + part

    def _run(self, frame: bytes) -> Dialogue:
        match frame[0]:
            case 0x0A | 0x1A | 0xAA | 0x71:
                return (yield from self._log_in(frame))
            case 0x60:
                self._manage(frame, 1)
                yield _VERSION[0]
                yield _VERSION[1]
                batch = (bytes(7) if self.random_uid else self.true_uid) + bytes(7)
                return self._reply(b"".join(_VERSION) + batch)[14:]
            case 0x3D | 0x8D:
                reply = yield from self._write(frame)
            case _:
                reply = self._answer(frame)
        while len(reply) > _FRAME_DATA:
            yield reply[:_FRAME_DATA]
            reply = reply[_FRAME_DATA:]
        return reply

    def _answer(self, frame: bytes) -> bytes:
        match frame[0]:
            case 0x5A:
                require(frame[1:] in self.applications, _NO_SUCH_APPLICATION)
                self._enter_application(self.applications[frame[1:]])
                return b""
            case 0x51:
                self._manage(frame, 1)
                require(self._messaging.key_number is not None, AUTHENTICATION_ERROR)
                return self._messaging.send(self.true_uid, ENCIPHERED)
            case 0x45:
                self._manage(frame, 1, _FREE_LISTING)
                current = self._application
                return self._reply(bytes([current.settings, current.cipher | len(current.keys)]))
            case 0x6A:
                self._manage(frame, 1, _FREE_LISTING)
                return self._reply(b"".join(name for name in self.applications if name != _ROOT))
            case 0x6F:
                self._manage(frame, 1, _FREE_LISTING)
                return self._reply(bytes(self._application.files))
            case 0xF5:
                return self._reply(self._file(self._manage(frame, 2, _FREE_LISTING)[0]).settings)
            case 0xCA:
                return self._create_application(self._manage(frame, 6, _FREE_CREATION))
            case 0xCD | 0xCC:
                return self._create_file(self._manage(frame, 8 if frame[0] == 0xCD else 18, _FREE_CREATION))
            case 0xBD | 0xAD:
                return self._read(frame)
            case 0x6C | 0x0C | 0xDC:
                return self._use_value(frame)
            case 0xC7:
                self._manage(frame, 1)
                for number, value in self._uncommitted.items():
                    self._application.files[number].data = value
                self._uncommitted.clear()
                return self._reply()
            case 0xC4:
                return self._change_key(frame)
        raise Status(_ILLEGAL_COMMAND)

    def _enter_application(self, application: Application) -> None:
        self._application, self._messaging = application, Messaging()
        self._uncommitted: dict[int, bytes] = {}

    def _log_in(self, frame: bytes) -> Dialogue:
        application = self._application
        self._enter_application(application)
        require(len(frame) == 2 + (frame[0] == 0x71), LENGTH_ERROR)
        require(frame[1] < len(application.keys), _NO_SUCH_KEY)
        require(application.cipher in _LOGINS[frame[0]], AUTHENTICATION_ERROR)
        secret = self.draw(8 if application.cipher == DES else 16)
        handshake = Handshake(frame[0], application.keys[frame[1]], secret, self.draw(4))
        proof, self._messaging = handshake.finish((yield handshake.challenge))
        self._messaging.key_number = frame[1]
        return proof

    def _receive(self, frame: bytes, head: int, size: int, mode: int) -> bytes:
        require(len(frame) == head + self._messaging.wire_size(size, mode), LENGTH_ERROR)
        return self._messaging.receive(frame[:head], frame[head:], size, mode)

    def _manage(self, frame: bytes, head: int, free_by: int | None = None) -> bytes:
        """A management command's parameters. It needs the master key unless the `free_by` setting is on."""
        self._receive(frame, head, 0, self._messaging.management)
        if free_by and not self._application.settings & free_by:
            require(self._messaging.key_number == 0, AUTHENTICATION_ERROR)
        return frame[1:head]

    def _reply(self, data: bytes = b"") -> bytes:
        return self._messaging.send(data, self._messaging.management)

    def _create_application(self, parameters: bytes) -> bytes:
        name, settings, keys = parameters[:3], parameters[3], parameters[4]
        require(self._application is self.applications[_ROOT], _DENIED)
        require(name not in self.applications, _DUPLICATE)
        require(keys & 0x3F <= 14 and keys < 0xC0, _BAD_PARAMETER)
        self.applications[name] = Application.blank(keys & 0xC0, keys & 0x0F, settings)
        return self._reply()

    def _create_file(self, parameters: bytes) -> bytes:
        number, mode, rights = struct.unpack_from("<BBH", parameters)
        require(self._application is not self.applications[_ROOT], _DENIED)
        require(number not in self._application.files, _DUPLICATE)
        require(number < 32 and mode in _MODES.values(), _BAD_PARAMETER)
        if len(parameters) == 7:
            size = int.from_bytes(parameters[4:], "little")
            require(size <= _CAPACITY, _NO_MEMORY)
            file = File(mode, rights, bytes(size))
        else:
            file = File(mode, rights, parameters[12:16], VALUE_FILE, parameters[4:12])
        self._application.files[number] = file
        return self._reply()

    def _file(self, number: int) -> File:
        require(number in self._application.files, _NO_SUCH_FILE)
        return self._application.files[number]

    def _mode(self, file: File, allowed: set[int]) -> int:
        """Access that is granted only because it is free is always plain."""
        if self._messaging.key_number in allowed:
            return file.mode
        require(FREE in allowed, AUTHENTICATION_ERROR)
        return PLAIN

    def _span(self, frame: bytes) -> tuple[File, int, int]:
        require(len(frame) >= 8, LENGTH_ERROR)
        file = self._file(frame[1])
        offset, length = int.from_bytes(frame[2:5], "little"), int.from_bytes(frame[5:8], "little")
        require(file.kind == DATA_FILE, _DENIED)
        require(offset + max(length, 1) <= len(file.data), _OUT_OF_BOUNDS)
        return file, offset, length

    def _read(self, frame: bytes) -> bytes:
        file, offset, length = self._span(frame)
        mode = self._mode(file, file.readers)
        self._receive(frame, 8, 0, mode and self._messaging.management)
        return self._messaging.send(file.data[offset:][: length or None], mode, marked=not length)

    def _write(self, frame: bytes) -> Dialogue:
        file, offset, length = self._span(frame)
        require(length, LENGTH_ERROR)
        mode = self._mode(file, file.writers)
        while len(frame) < 8 + self._messaging.wire_size(length, mode):
            frame += yield b""
        file.data = file.data[:offset] + self._receive(frame, 8, length, mode) + file.data[offset + length :]
        return self._messaging.send(b"", mode)

    def _use_value(self, frame: bytes) -> bytes:
        require(len(frame) >= 2, LENGTH_ERROR)
        file = self._file(frame[1])
        require(file.kind == VALUE_FILE, _DENIED)
        crediting = frame[0] == 0x0C
        mode = self._mode(file, {file.rights >> 4 & 0xF} if crediting else file.readers | file.writers)
        if frame[0] == 0x6C:
            self._receive(frame, 2, 0, mode and self._messaging.management)
            return self._messaging.send(file.data, mode)
        amount, value, lowest, highest = struct.unpack(
            "<4i", self._receive(frame, 2, 4, mode) + self._uncommitted.get(frame[1], file.data) + file.limits
        )
        value += amount if crediting else -amount
        require(amount >= 0, _BAD_PARAMETER)
        require(lowest <= value <= highest, _OUT_OF_BOUNDS)
        self._uncommitted[frame[1]] = struct.pack("<i", value)
        return self._messaging.send(b"", mode)

    def _change_key(self, frame: bytes) -> bytes:
        application = self._application
        require(len(frame) > 2, LENGTH_ERROR)
        require(frame[1] < len(application.keys), _NO_SUCH_KEY)
        require(self._messaging.key_number == 0, AUTHENTICATION_ERROR)
        old = application.keys[frame[1]]
        size = len(old) + (application.cipher == AES)
        key = self._messaging.receive_key(frame[:2], frame[2:], size, old if frame[1] else None)
        application.keys[frame[1]] = key[: len(old)]
        if frame[1] == 0:
            self._enter_application(application)
        return self._reply()
