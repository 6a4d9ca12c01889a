"""The keys that a reader stores, and the commands that manage and use them."""

from __future__ import annotations

import random
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from gateway.simulator.cards.base import Bytes, as_bytes
from gateway.simulator.multiiso import des
from gateway.simulator.multiiso.commands import MORE, command
from gateway.simulator.multiiso.framing import LONGEST_ANSWER, Answer, Failure

if TYPE_CHECKING:
    from gateway.simulator.multiiso.firmware import MultiIsoReader

MY_D, DES, MIFARE = 1, 2, 3
_INFORMATION_SIZES = {MY_D: 8, DES: 10, MIFARE: 10}
_CAPACITY = 32
_ADD, _UPDATE, _DELETE, _RESET = 0x0001, 0x0002, 0x0004, 0x0008
_LOG_IN, _CHANGE_RIGHTS, _CHANGE_TYPE, _CIPHER = 0x0400, 0x0800, 0x1000, 0x2000
_ALL_RIGHTS = 0x3F0F


@dataclass(slots=True)
class StoredKey:
    information: bytes
    value: bytes
    rights: int = 0


class KeyTable:
    """`keys` has a list for each type; a key's index is its place in that list."""

    def __init__(self, mifare_keys: Mapping[int, Bytes]) -> None:
        self.chance = random.Random(0)
        self.reset()
        keys = self.keys[MIFARE]
        for slot, value in mifare_keys.items():
            if not 0 <= slot < _CAPACITY:
                raise ValueError(f"keys has the slots 0 to {_CAPACITY - 1}, not {slot}")
            keys += [StoredKey(index.to_bytes(10, "big"), bytes(16)) for index in range(len(keys), slot + 1)]
            keys[slot].value = as_bytes("keys", value, 6).ljust(16, b"\0")

    def reset(self) -> None:
        transport = ("A0A1A2A3A4A5", "B0B1B2B3B4B5", "FFFFFFFFFFFF")
        self.keys = {
            MY_D: [StoredKey(bytes(8), bytes.fromhex("01020407080B0D0E10131516191A1C1F"), _ALL_RIGHTS)],
            DES: [StoredKey(bytes(10), bytes(16), _LOG_IN | _CIPHER)],
            MIFARE: [
                StoredKey(index.to_bytes(10, "big"), bytes.fromhex(key).ljust(16, b"\0"))
                for index, key in enumerate(transport)
            ],
        }
        self.log_out()

    def log_out(self) -> None:
        self.login: StoredKey | None = None
        self.challenge: tuple[StoredKey, bytes] | None = None

    def of_type(self, kind: int) -> list[StoredKey]:
        if kind not in self.keys:
            raise Failure("R")
        return self.keys[kind]

    def key(self, kind: int, index: int) -> StoredKey:
        if index >= len(self.of_type(kind)):
            raise Failure("R")
        return self.keys[kind][index]

    def mifare_key(self, index: int) -> bytes:
        return self.key(MIFARE, index).value[:6]

    def require(self, right: int) -> StoredKey:
        if self.login is None or not self.login.rights & right:
            raise Failure("X")
        return self.login


def _rights(key: StoredKey) -> Answer:
    return Answer(data=key.rights.to_bytes(2, "big"))


def _step_size(_: MultiIsoReader, parameters: bytes) -> int:
    return {1: 3, 2: 17}.get(parameters[0] & 3, 1) if parameters else MORE


@command("ar", _step_size)
def authenticate(reader: MultiIsoReader, parameters: bytes) -> Answer:
    table, step = reader.key_table, parameters[0]
    challenge = table.challenge
    table.log_out()
    if step == 0:
        return Answer(data=b"\x00")
    if step == 1:
        key = table.key(parameters[1], parameters[2])
        if parameters[1] == MIFARE or not key.rights & _LOG_IN:
            raise Failure("X")
        table.challenge = key, table.chance.randbytes(8)
        return Answer(data=table.challenge[1])
    if step != 2:
        raise Failure("R")
    reader.spend(2 * 28.7)
    if challenge is None or des.decrypt(challenge[0].value, parameters[9:]) != challenge[1]:
        raise Failure("X")
    table.login = challenge[0]
    return Answer(data=des.encrypt(table.login.value, parameters[1:9]))


@command("ia", 2)
def access_rights(reader: MultiIsoReader, parameters: bytes) -> Answer:
    return _rights(reader.key_table.key(*parameters))


@command("it", 1)
def key_status(reader: MultiIsoReader, parameters: bytes) -> Answer:
    entries = [key.information for key in reader.key_table.of_type(parameters[0])]
    room = (LONGEST_ANSWER - 1) // _INFORMATION_SIZES[parameters[0]]
    if len(entries) > room:
        reader.answer(Answer(data=bytes([0x80 | room]) + b"".join(entries[:room])))
        del entries[:room]
    return Answer(data=bytes([len(entries)]) + b"".join(entries))


@command("rt")
def reset_table(reader: MultiIsoReader, _: bytes) -> Answer:
    table = reader.key_table
    if any(key.rights & _LOG_IN for key in table.keys[MY_D] + table.keys[DES]):
        table.require(_RESET)
    table.reset()
    reader.count_eeprom_write()
    return Answer("RT")


@command("ua", 4)
def update_rights(reader: MultiIsoReader, parameters: bytes) -> Answer:
    reader.key_table.require(_CHANGE_RIGHTS)
    key = reader.key_table.key(parameters[0], parameters[1])
    key.rights = int.from_bytes(parameters[2:], "big")
    reader.count_eeprom_write()
    return _rights(key)


@command("uc", 3)
def change_type(reader: MultiIsoReader, parameters: bytes) -> Answer:
    table, (kind, index, new_kind) = reader.key_table, parameters
    table.require(_CHANGE_TYPE)
    key, target = table.key(kind, index), table.of_type(new_kind)
    key.information = key.information.ljust(10, b"\0")[: _INFORMATION_SIZES[new_kind]]
    target.append(table.keys[kind].pop(index))
    reader.count_eeprom_write()
    return _rights(key)


def _update_size(_: MultiIsoReader, parameters: bytes) -> int | tuple[int, ...]:
    if len(parameters) < 2:
        return MORE
    head = 2 + _INFORMATION_SIZES.get(parameters[0], 10)
    if parameters[1] >> 4 == 0x5:
        return head
    return (head + 8, head + 16) if parameters[0] == MY_D else head + 16


@command("uk", _update_size)
def update_key(reader: MultiIsoReader, parameters: bytes) -> Answer:
    table, kind, action = reader.key_table, parameters[0], parameters[1] >> 4
    keys = table.of_type(kind)
    end = 2 + _INFORMATION_SIZES[kind]
    information, enciphered = parameters[2:end], parameters[end:]
    index = next((index for index, key in enumerate(keys) if key.information == information), len(keys))
    known = index < len(keys)
    if action == 0x5:
        table.require(_DELETE)
        table.key(kind, index)
        del keys[index]
    elif action == 0xA:
        login = table.require(_UPDATE if known else _ADD)
        value = (des.decrypt if kind == MY_D else des.decrypt_chained)(login.value, enciphered)
        if kind == DES and information[0] & 1:
            value = value[:8]
        if known:
            keys[index].value = value
        elif sum(map(len, table.keys.values())) < _CAPACITY:
            keys.append(StoredKey(information, value))
        else:
            raise Failure("F")
    else:
        raise Failure("R")
    reader.count_eeprom_write()
    return Answer(data=bytes([index]))


def _cipher_size(_: MultiIsoReader, parameters: bytes) -> int:
    if not parameters:
        return MORE
    return 1 + (1 if parameters[0] & 1 else 16 if parameters[0] & 2 else 8) + 8


@command("ds", _cipher_size)
def cipher(reader: MultiIsoReader, parameters: bytes) -> Answer:
    options, key, block = parameters[0], parameters[1:-8], parameters[-8:]
    if options & 1:
        stored = reader.key_table.key(DES, key[0])
        if not stored.rights & _CIPHER:
            raise Failure("X")
        key = stored.value[: 16 if options & 2 else 8]
    reader.spend(28.7 if options & 2 else 9.6)
    return Answer(data=(des.encrypt if options & 4 else des.decrypt)(key, block))
