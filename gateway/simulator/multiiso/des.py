"""DES and two-key triple DES, as the reader uses them."""

from Crypto.Cipher import DES
from Crypto.Util.strxor import strxor


def encrypt(key: bytes, block: bytes) -> bytes:
    # Built from single DES, because DES3 refuses a key whose halves are equal, as the factory's are.
    outer, inner = DES.new(key[:8], DES.MODE_ECB), DES.new(key[-8:], DES.MODE_ECB)
    return outer.encrypt(inner.decrypt(outer.encrypt(block)))


def decrypt(key: bytes, block: bytes) -> bytes:
    outer, inner = DES.new(key[:8], DES.MODE_ECB), DES.new(key[-8:], DES.MODE_ECB)
    return outer.decrypt(inner.encrypt(outer.decrypt(block)))


def decrypt_chained(key: bytes, data: bytes) -> bytes:
    return strxor(decrypt(key, data), bytes(8) + data[:-8])
