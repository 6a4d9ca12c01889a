"""What to read from a card at a tap, and how to turn it into a number."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from gateway.config.section import Section
from gateway.model.card_blocks import trailer_of
from gateway.model.hexbytes import HexOf
from gateway.model.keys import KeyType

LONGEST_DATA = 2048
"""Bytes in one credential. More would keep a person waiting, and swell every event."""

_FACILITY_BITS = {"decimal": (), "wiegand26": (8,), "wiegand34": (16, 0), "wiegand37": (16, 0)}

_SLICE = {"offset", "length"}
_OPTIONS = {
    "classic": {"key", "master_key", "block", "count", *_SLICE},
    "desfire": {
        *("key", "master_key", "card_key", "uid_key", "uid_key_number", "key_number"),
        *("application", "file", "authentication", "communication", *_SLICE),
        *("diversify", "diversify_application", "system_identifier"),
    },
    "ndef": set(),
    "blocks": {"block", "count", *_SLICE},
}
_REQUIRED = {"classic": ("key", "block"), "desfire": ("key", "application", "file"), "blocks": ("block",)}

_CLASSIC = (KeyType.CLASSIC_A, KeyType.CLASSIC_B)
_LEGACY = (KeyType.DES, KeyType.DES_2K3)
_DESFIRE = (*_LEGACY, KeyType.DES_3K3, KeyType.AES128)
_AUTHENTICATES = {None: _DESFIRE, "ev1": _DESFIRE, "ev2": (KeyType.AES128,), "legacy": _LEGACY}


class NumberSettings(Section):
    """`number = "wiegand26"` is short for a table with only `format`.

    No `source` means the UID for a reader and the data for a credential.
    """

    format: Literal["decimal", "wiegand26", "wiegand34", "wiegand37", "custom"]
    source: Literal["uid", "data"] | None = None
    reverse: bool = False
    start_bit: int | None = Field(None, ge=0, lt=8 * LONGEST_DATA)
    # JSON clients lose digits past 53 bits.
    facility_bits: int | None = Field(None, ge=0, le=53)
    card_bits: int | None = Field(None, ge=1, le=53)

    @model_validator(mode="before")
    @classmethod
    def _expand(cls, value: Any) -> Any:
        return {"format": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.format == "custom":
            if self.card_bits is None:
                raise ValueError("format 'custom' needs card_bits")
            return self
        if self.card_bits is not None:
            raise ValueError("card_bits goes with format 'custom' only")
        if self.facility_bits not in (None, *_FACILITY_BITS[self.format]):
            sizes = " or ".join(map(str, _FACILITY_BITS[self.format])) or "no"
            raise ValueError(f"format '{self.format}' has {sizes} facility_bits")
        return self


class CredentialSettings(Section):
    """`application` is high byte first, as NXP's tools show it. No `length` means all that follows."""

    name: str
    kind: Literal["classic", "desfire", "ndef", "blocks"]
    number: NumberSettings | None = None

    key: str | None = None
    master_key: str | None = None
    offset: int = Field(0, ge=0, le=0xFFFF)
    length: int | None = Field(None, ge=1, le=LONGEST_DATA)

    block: int = Field(0, ge=0, le=255)
    count: int = Field(1, ge=1, le=64)

    application: Annotated[bytes, HexOf(3, 3)] = bytes(3)
    file: int = Field(0, ge=0, le=31)
    key_number: int = Field(0, ge=0, le=13)
    authentication: Literal["ev1", "ev2", "legacy"] | None = None
    communication: Literal["plain", "maced", "enciphered"] | None = None
    diversify: bool = False
    diversify_application: bool = True
    system_identifier: Annotated[bytes, HexOf(0, 24)] = b""
    uid_key: str | None = None
    uid_key_number: int | None = Field(None, ge=1, le=13)
    card_key: str | None = None

    @field_validator("application", mode="before")
    @classmethod
    def _from_integer(cls, value: Any) -> Any:
        if isinstance(value, int) and not isinstance(value, bool):
            if not 0 <= value <= 0xFFFFFF:
                raise ValueError("must fit in 3 bytes, such as 0xF54230")
            return value.to_bytes(3)
        return value

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = self.model_fields_set
        if foreign := sorted(given - _OPTIONS[self.kind] - {"name", "kind", "number"}):
            raise ValueError(f"kind '{self.kind}' does not take {', '.join(foreign)}")
        if missing := [option for option in _REQUIRED.get(self.kind, ()) if option not in given]:
            raise ValueError(f"kind '{self.kind}' needs {', '.join(missing)}")
        if self.block + self.count > 256:
            raise ValueError("block + count must be at most 256")
        if self.kind == "classic":
            self._check_classic()
        elif self.kind == "desfire":
            self._check_desfire()
        return self

    def _check_classic(self) -> None:
        trailer = trailer_of(self.block)
        if self.block + self.count > trailer:
            raise ValueError(
                f"block {trailer} is a sector trailer: a credential lies in the blocks before it"
            )
        if self.offset + (self.length or 1) > 16 * self.count:
            raise ValueError(f"offset and length reach past the {16 * self.count} bytes that are read")

    def _check_desfire(self) -> None:
        if not any(self.application):
            raise ValueError("application 000000 is the card itself, and holds no files")
        if (self.uid_key is None) != (self.uid_key_number is None):
            raise ValueError("uid_key and uid_key_number go together")
        if self.uid_key_number == self.key_number:
            raise ValueError("uid_key_number must differ from key_number")
        if self.master_key and self.key_number == 0:
            raise ValueError(
                "key number 0 is the master key: set key_number to 1 or more, or drop master_key"
            )
        unused = self.model_fields_set & {"diversify_application", "system_identifier", "uid_key"}
        if unused and not self.diversify:
            raise ValueError(f"{', '.join(sorted(unused))} needs diversify = true")

    def key_problems(self, types: Mapping[str, KeyType]) -> Iterator[tuple[str, str]]:
        """Each option that names a missing or unfit key, with the reason. `types` has all configured keys."""
        main = types.get(self.key or "")
        for option in ("key", "master_key", "uid_key", "card_key"):
            name = getattr(self, option)
            if name is None:
                continue
            fitting = self._fitting_types(option, main)
            if name not in types:
                yield option, f"no key is named '{name}'; there are: {', '.join(types) or 'none'}"
            elif types[name] not in fitting:
                yield option, f"key '{name}' is {types[name]}, but this needs {' or '.join(fitting)}"
        if self.master_key and main is KeyType.CLASSIC_B:
            yield "master_key", "with a classic-b key, that key is the master key too"
        if self.diversify and main is KeyType.DES:
            yield "diversify", "AN10922 does not diversify single DES keys"
        room = (31 if main is KeyType.AES128 else 15) - 7 - 3 * self.diversify_application
        if main and len(self.system_identifier) > room:
            yield "system_identifier", f"has room for {room} bytes with a {main} key"

    def _fitting_types(self, option: str, main: KeyType | None) -> tuple[KeyType, ...]:
        if self.kind == "classic":
            return _CLASSIC if option == "key" else (KeyType.CLASSIC_B,)
        if option == "key":
            return _AUTHENTICATES[self.authentication]
        if option == "card_key" or main not in _DESFIRE:
            return _DESFIRE
        return (main,)  # all keys of an application are of one type
