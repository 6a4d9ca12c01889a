"""Bytes as people and JSON write them: hex text."""

import re
from typing import Annotated, Any

from pydantic import Field, GetCoreSchemaHandler
from pydantic_core import CoreSchema, core_schema

_BYTE = "[0-9A-Fa-f]{2}"
_HEX = re.compile(f"(?:{_BYTE}(?:[: -]?{_BYTE})*)?")


def to_hex(data: bytes) -> str:
    return data.hex().upper()


def parse_hex(text: str) -> bytes:
    """Read hex in either case, with `:`, `-` or space between bytes. It may be a key: never quote it."""
    text = text.strip()
    if not _HEX.fullmatch(text):
        raise ValueError("must be hex digits in pairs, such as 04A1B2C3 or 04:a1:b2:c3")
    return bytes.fromhex(re.sub("[:-]", "", text))


class HexOf:
    """Marks `bytes` that travel as hex text, with bounds in bytes: `Annotated[bytes, HexOf(6, 6)]`."""

    def __init__(self, shortest: int = 0, longest: int | None = None) -> None:
        self.shortest, self.longest = shortest, longest

    def _validate(self, value: object) -> bytes:
        if isinstance(value, str):
            value = parse_hex(value)
        if not isinstance(value, bytes | bytearray):
            raise ValueError("must be hex text, such as 04A1B2C3")
        if len(value) < self.shortest or (self.longest is not None and len(value) > self.longest):
            raise ValueError(f"must be {self._bounds()} bytes long, not {len(value)}")
        return bytes(value)

    def _bounds(self) -> str:
        if self.longest is None:
            return f"at least {self.shortest}"
        return str(self.longest) if self.shortest == self.longest else f"{self.shortest} to {self.longest}"

    def __get_pydantic_core_schema__(self, _source: Any, _handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_plain_validator_function(
            self._validate,
            serialization=core_schema.plain_serializer_function_ser_schema(to_hex, when_used="json"),
        )

    def __get_pydantic_json_schema__(self, _schema: CoreSchema, _handler: Any) -> dict[str, Any]:
        longest = "" if self.longest is None else self.longest
        return {
            "type": "string",
            "pattern": f"^(?:{_BYTE}[: -]?){{{self.shortest},{longest}}}$",
            "examples": ["00" * max(self.shortest, 1)],
        }


Hex = Annotated[bytes, HexOf()]
Byte = Annotated[int, Field(ge=0, le=0xFF)]
