"""DES as the reader uses it, and the command that lends it to the host."""

from typing import Annotated, Literal, Self

from Crypto.Cipher import DES
from Crypto.Util.strxor import strxor
from pydantic import AfterValidator, Field, model_validator

from gateway.drivers.command import Result, Retry, Risk, Spec
from gateway.drivers.multiiso.answer import Answer
from gateway.drivers.multiiso.commands.base import MultiIsoCommand
from gateway.drivers.multiiso.commands.classic import KEY_SLOTS
from gateway.drivers.multiiso.framing import Request
from gateway.model.hexbytes import Hex, HexOf

TRIPLE_DES_MS = 28.8


def _one_or_two_halves(key: bytes) -> bytes:
    if len(key) not in (8, 16):
        raise ValueError(f"must be 8 or 16 bytes long, not {len(key)}")
    return key


DesKey = Annotated[bytes, HexOf(8, 16), AfterValidator(_one_or_two_halves)]
KeyIndex = Annotated[int, Field(ge=0, lt=KEY_SLOTS)]


def encipher(key: bytes, data: bytes) -> bytes:
    """Each block by itself. Three passes of DES, since `DES3` refuses equal halves, as a factory key has."""
    first, second = (DES.new(half, DES.MODE_ECB) for half in (key[:8], key[-8:]))
    return first.encrypt(second.decrypt(first.encrypt(data)))


def encipher_chained(key: bytes, data: bytes) -> bytes:
    chain = bytes(8)
    for start in range(0, len(data), 8):
        chain += encipher(key, strxor(chain[-8:], data[start : start + 8]))
    return chain[8:]


class Ciphered(Result):
    data: Hex


class Des(MultiIsoCommand[Ciphered]):
    """Encrypt or decrypt one block, with a key or with a DES key of the reader's key table."""

    operation: Literal["encrypt", "decrypt"]
    data: Annotated[bytes, HexOf(8, 8)]
    key: DesKey | None = Field(default=None, description="16 bytes mean triple DES.")
    index: KeyIndex | None = None
    triple: bool = Field(default=True, description="With `index`: use all 16 bytes of the stored key.")

    spec = Spec(name="des", code="ds", busy_ms=TRIPLE_DES_MS, retry=Retry.SAFE, risk=Risk.ADMIN, secret=True)

    @model_validator(mode="after")
    def _one_key(self) -> Self:
        if (self.key is None) == (self.index is None):
            raise ValueError("give either `key` or `index`")
        return self

    def encode(self) -> Request:
        stored = self.index is not None
        key = self.key or bytes((self.index or 0,))
        triple = self.triple if stored else len(key) == 16
        option = stored | triple << 1 | (self.operation == "encrypt") << 2
        return Request(b"ds", bytes((option,)) + key + self.data)

    def decode(self, answer: Answer) -> Ciphered:
        return Ciphered(data=answer.data(8))
