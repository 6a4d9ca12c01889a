"""The NDEF message of an NFC Forum tag of Type 2, 4 or 5."""

from contextlib import suppress
from functools import partial

import ndef

from gateway.cards import apdus
from gateway.cards.answers import NdefRecord
from gateway.cards.layouts import ULTRALIGHT
from gateway.cards.memory import Memory
from gateway.cards.patience import Lacking, persist
from gateway.config.credentials import LONGEST_DATA
from gateway.drivers.card_port import CardPort
from gateway.model.errors import CardError, Unsupported
from gateway.model.hexbytes import to_hex
from gateway.model.tags import Product, Technology

_PADDING, _MESSAGE, _TERMINATOR = 0x00, 0x03, 0xFE
_SELECT_APPLICATION = bytes.fromhex("00A4040007D276000085010100")
_SELECT_FILE = bytes.fromhex("00A4000C02")
_CONTAINER_FILE = b"\xe1\x03"
_READ_AHEAD = 16
_NOT_FORMATTED = "the tag holds no NDEF message"
_MALFORMED = (ndef.DecodeError, ValueError, LookupError)
_TYPES = {"urn:nfc:wkt:T": ndef.TextRecord, "urn:nfc:wkt:U": ndef.UriRecord}


async def read_message(port: CardPort) -> bytes:
    tag = port.tag
    if tag.technology is Technology.ISO14443A and tag.product is None:
        tag = await persist(port.select)
    if tag.technology is Technology.ISO15693 or tag.product is Product.ULTRALIGHT:
        return await _from_blocks(await Memory.open(port))
    if tag.product not in (None, Product.ISO14443_4):
        raise Unsupported(f"{tag.uid} ({tag.product}) is not an NFC Forum tag of Type 2, 4 or 5")
    apdus.vet(tag)
    try:
        return await persist(partial(_from_files, port))
    except Unsupported:
        if tag.product or tag.technology is not Technology.ISO14443A:
            raise
    return await _from_blocks(await Memory.open(port))  # a reader that names no products leaves only trying


def records_in(message: bytes) -> list[NdefRecord]:
    try:
        return [_described(record) for record in ndef.message_decoder(message, known_types={})]
    except _MALFORMED:
        raise Lacking("the tag's NDEF message is malformed") from None


def _described(record: ndef.Record) -> NdefRecord:
    meaning = {}
    # A text or URI that does not decode is still given as its payload.
    with suppress(ndef.EncodeError, *_MALFORMED):
        alone = b"".join(ndef.message_encoder([record]))
        typed = next(ndef.message_decoder(alone, known_types=_TYPES))
        if isinstance(typed, ndef.TextRecord):
            meaning = {"text": typed.text, "language": typed.language}
        elif isinstance(typed, ndef.UriRecord):
            meaning = {"uri": typed.iri}
    return NdefRecord.model_validate({"type": record.type, "payload": bytes(record.data), **meaning})


class _Stream:
    """A tag's memory byte by byte, fetched only as far as it is needed."""

    def __init__(self, memory: Memory, first: int) -> None:
        self._memory, self._block = memory, first
        self._fetched = b""
        self.left = 4
        """Bytes that are known to be on the tag, at first those of the capability container."""

    async def take(self, count: int) -> bytes:
        layout = self._memory.layout
        if count > min(self.left, len(self._fetched) + (layout.blocks - self._block) * layout.block_size):
            raise Lacking("the tag's NDEF data runs past the end of its memory")
        if count > len(self._fetched):
            wanted = min(max(count, _READ_AHEAD), self.left) - len(self._fetched)
            blocks = min(-(-wanted // layout.block_size), layout.blocks - self._block)
            self._fetched += await self._memory.read(self._block, blocks)
            self._block += blocks
        taken, self._fetched = self._fetched[:count], self._fetched[count:]
        self.left -= count
        return taken

    async def number(self, size: int) -> int:
        return int.from_bytes(await self.take(size))


async def _from_blocks(memory: Memory) -> bytes:
    type_2 = memory.layout is ULTRALIGHT
    stream = _Stream(memory, 3 if type_2 else 0)
    magic, _, size, _ = await stream.take(4)
    if magic not in (0xE1, 0xE2):
        raise Lacking(_NOT_FORMATTED)
    if size == 0 and not type_2:  # a large label has a container of eight bytes
        stream.left = 4
        size = await stream.number(4) & 0xFFFF
    stream.left = 8 * size
    while stream.left and (kind := await stream.number(1)) != _TERMINATOR:
        if kind != _PADDING:
            length = await stream.number(1)
            value = await stream.take(_bounded(await stream.number(2) if length == 0xFF else length))
            if kind == _MESSAGE:
                return value
    raise Lacking(_NOT_FORMATTED)


async def _from_files(port: CardPort) -> bytes:
    await port.activate()
    await _select(port, _SELECT_APPLICATION)
    await _select(port, _SELECT_FILE + _CONTAINER_FILE)
    container = await _read_file(port, 0, 15, 15)
    step = min(max(int.from_bytes(container[3:5]), 15), 0xF0)
    await _select(port, _SELECT_FILE + container[9:11])
    head = 4 if container[7] == 0x06 else 2  # an extended file states its length in four bytes
    return await _read_file(port, head, _bounded(int.from_bytes(await _read_file(port, 0, head, step))), step)


async def _select(port: CardPort, command: bytes) -> None:
    if (status := (await port.apdu(command))[-2:]) != b"\x90\x00":
        raise Lacking(f"{_NOT_FORMATTED} (status {to_hex(status)})")


async def _read_file(port: CardPort, offset: int, length: int, step: int) -> bytes:
    data = b""
    while len(data) < length:
        command = b"\x00\xb0" + (offset + len(data)).to_bytes(2) + bytes([min(step, length - len(data))])
        response = await port.apdu(command)
        if len(response) < 3 or response[-2:] != b"\x90\x00":
            raise CardError(f"the tag does not let its NDEF file be read (status {to_hex(response[-2:])})")
        data += response[:-2]
    return data[:length]


def _bounded(length: int) -> int:
    if length > LONGEST_DATA:
        raise Lacking(f"the tag's NDEF data has {length} bytes, and at most {LONGEST_DATA} are read")
    return length
