"""The formats of MIFARE Classic: trailers and value blocks. No I/O."""

import struct
from collections.abc import Mapping

from gateway.cards.requests import KeyChoice
from gateway.model.card_blocks import CLASSIC_BLOCK_SIZE, is_trailer
from gateway.model.errors import InvalidRequest
from gateway.model.keys import ClassicKey, Key, KeyType

KEY_A, ACCESS, KEY_B = slice(0, 6), slice(6, 10), slice(10, 16)

_KEY_B_IS_DATA = (0b000, 0b001, 0b010)


def access_conditions(access: bytes) -> list[int]:
    """C1 C2 C3 for the three groups of data blocks, and for the trailer."""
    c1, c2, c3 = access[1] >> 4, access[2] & 0x0F, access[2] >> 4
    return [(c1 >> group & 1) << 2 | (c2 >> group & 1) << 1 | c3 >> group & 1 for group in range(4)]


def shows_key_b(trailer: bytes) -> bool:
    """A key B that can be read is mere data, and opens nothing."""
    return access_conditions(trailer[ACCESS])[3] in _KEY_B_IS_DATA


def is_as_delivered(trailer: bytes) -> bool:
    """Whether key A may replace the whole trailer. Else new keys could land beside bits that show them."""
    return access_conditions(trailer[ACCESS])[3] == 0b001


def encode_value(value: int, address: int) -> bytes:
    return struct.pack("<iii", value, ~value, value) + bytes([address, address ^ 0xFF]) * 2


def decode_value(block: bytes) -> int | None:
    value = int.from_bytes(block[:4], "little", signed=True)
    return value if block == encode_value(value, block[12]) else None


def login_key(key: Key) -> ClassicKey:
    if key.type not in (KeyType.CLASSIC_A, KeyType.CLASSIC_B):
        raise InvalidRequest(f"key '{key.name}' is {key.type}, not a MIFARE Classic key")
    return ClassicKey("A" if key.type is KeyType.CLASSIC_A else "B", key.value)


def chosen_key(choice: KeyChoice | None, keys: Mapping[str, Key]) -> ClassicKey | None:
    if choice is None:
        return None
    if choice.type:
        return ClassicKey(choice.type, choice.value, choice.slot)
    if choice.name is None or choice.name not in keys:
        # Not quoted: a client may have put the key itself here.
        raise InvalidRequest("key.name is not the name of a key in the gateway's config")
    return login_key(keys[choice.name])


def without_named_keys(first: int, data: bytes, keys: Mapping[str, Key]) -> bytes:
    """Blank each key B that is a named key, as the card itself blanks key A."""
    secrets = {key.value for key in keys.values()}
    shown = bytearray()
    for block, start in enumerate(range(0, len(data), CLASSIC_BLOCK_SIZE), first):
        content = bytearray(data[start : start + CLASSIC_BLOCK_SIZE])
        if is_trailer(block) and bytes(content[KEY_B]) in secrets:
            content[KEY_B] = bytes(6)
        shown += content
    return bytes(shown)
