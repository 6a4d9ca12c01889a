"""The primitives of DESFire: its block ciphers, a CMAC that runs on from an IV, two CRCs, and AN10922."""

import zlib
from binascii import crc_hqx

from Crypto.Cipher import AES, DES
from Crypto.Util.strxor import strxor

from gateway.model.keys import Key, KeyType

_DIVERSIFICATION_PREFIXES = {
    KeyType.AES128: b"\x01",
    KeyType.DES_2K3: b"\x21\x22",
    KeyType.DES_3K3: b"\x31\x32\x33",
}


def padded(data: bytes, size: int) -> bytes:
    return data + bytes(-len(data) % size)


class Cipher:
    """AES, or triple DES under one, two or three keys. Chained operations take whole blocks."""

    def __init__(self, key: bytes, *, aes: bool) -> None:
        self.size = 16 if aes else 8
        self._aes = AES.new(key, AES.MODE_ECB) if aes else None
        # Built from single DES, because the library's DES3 refuses equal halves, which the factory key has.
        self._des = [] if aes else [DES.new((key * 3)[at : at + 8], DES.MODE_ECB) for at in (0, 8, 16)]

    def encrypt(self, data: bytes, iv: bytes = b"") -> bytes:
        chain = [iv or bytes(self.size)]
        for block in self._blocks(data):
            chain.append(self._forward(strxor(block, chain[-1])))
        return b"".join(chain[1:])

    def decrypt(self, data: bytes, iv: bytes = b"") -> bytes:
        return strxor(self._backward(data), (iv or bytes(self.size)) + data[: -self.size])

    def send_legacy(self, data: bytes) -> bytes:
        """The first DESFire can only encipher, so the host deciphers what it sends."""
        chain = [bytes(self.size)]
        for block in self._blocks(data):
            chain.append(self._backward(strxor(block, chain[-1])))
        return b"".join(chain[1:])

    def cmac(self, data: bytes, iv: bytes = b"", *, blocks: int = 1) -> bytes:
        """The library's CMAC can neither start from an IV nor pad to a least number of `blocks`."""
        size = self.size
        subkey = self._doubled(self._forward(bytes(size)))
        if len(data) % size or len(data) < blocks * size:
            data, subkey = padded(data + b"\x80", size).ljust(blocks * size, b"\0"), self._doubled(subkey)
        return self.encrypt(data[:-size] + strxor(data[-size:], subkey), iv)[-size:]

    def _doubled(self, block: bytes) -> bytes:
        carry = (0x87 if self._aes else 0x1B) if block[0] & 0x80 else 0
        return (int.from_bytes(block) << 1 ^ carry).to_bytes(self.size + 1)[1:]

    def _blocks(self, data: bytes) -> list[bytes]:
        return [data[at : at + self.size] for at in range(0, len(data), self.size)]

    def _forward(self, data: bytes) -> bytes:
        if self._aes:
            return self._aes.encrypt(data)
        return self._des[2].encrypt(self._des[1].decrypt(self._des[0].encrypt(data)))

    def _backward(self, data: bytes) -> bytes:
        if self._aes:
            return self._aes.decrypt(data)
        return self._des[0].decrypt(self._des[1].encrypt(self._des[2].decrypt(data)))


def crc32(data: bytes) -> bytes:
    return (zlib.crc32(data) ^ 0xFFFFFFFF).to_bytes(4, "little")


def crc16(data: bytes) -> bytes:
    """CRC_A of ISO 14443, which is the standard library's CCITT CRC with every bit order reversed."""
    return _mirrored(crc_hqx(_mirrored(data), 0xC6C6).to_bytes(2))


def _mirrored(data: bytes) -> bytes:
    return bytes(int(f"{byte:08b}"[::-1], 2) for byte in data)


def diversified(master: Key, card_input: bytes) -> Key:
    """One card's own key by NXP's AN10922, which pads its input to two blocks however short it is."""
    cipher = Cipher(master.value, aes=master.type is KeyType.AES128)
    parts = (
        cipher.cmac(bytes([prefix]) + card_input, blocks=2)
        for prefix in _DIVERSIFICATION_PREFIXES[master.type]
    )
    return Key(master.name, master.type, b"".join(parts))
