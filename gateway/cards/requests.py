"""What a client may ask of a card."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from gateway.config.credentials import LONGEST_DATA
from gateway.drivers.card_port import Bank
from gateway.model.hexbytes import HexOf

BLOCK_LIMIT = 256
VALUE_RANGE = range(-(2**31), 2**31)

Block = Annotated[int, Field(ge=0, lt=BLOCK_LIMIT, strict=True)]


class _Body(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", hide_input_in_errors=True)


class KeyChoice(_Body):
    """A MIFARE Classic key: `name` alone, or `type` with either `value` or `slot`."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"name": "site"}, {"type": "A", "value": "FFFFFFFFFFFF"}, {"type": "B", "slot": 3}]
        }
    )

    name: str | None = Field(None, max_length=200, description="A key of the gateway's config.")
    type: Literal["A", "B"] | None = None
    value: Annotated[bytes, HexOf(6, 6)] | None = Field(None, repr=False)
    slot: int | None = Field(None, ge=0, le=31, strict=True, description="A key stored in the reader.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = {option for option, value in self if value is not None}
        if given not in ({"name"}, {"type", "value"}, {"type", "slot"}):
            raise ValueError("give name alone, or type with either value or slot")
        return self


class MemoryRequest(_Body):
    block: Block = Field(description="The first block. Ultralight and NTAG: page. ISO 18000-3M3: word.")
    key: KeyChoice | None = Field(None, description="MIFARE Classic only. It opens every sector touched.")
    bank: Bank | None = Field(None, description="ISO 18000-3M3 only. The default is `user`.")


class ReadRequest(MemoryRequest):
    """Read blocks, across sectors if need be."""

    model_config = ConfigDict(
        json_schema_extra={"examples": [{"block": 4, "count": 2, "key": {"name": "site"}}]}
    )

    count: int = Field(1, ge=1, le=BLOCK_LIMIT, strict=True)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.block + self.count > BLOCK_LIMIT:
            raise ValueError(f"block + count must be at most {BLOCK_LIMIT}")
        return self


class WriteRequest(MemoryRequest):
    """Write whole blocks in rising order, reading each one back."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"block": 4, "data": "00112233445566778899AABBCCDDEEFF", "key": {"name": "site"}}]
        }
    )

    data: Annotated[bytes, HexOf(1, 8192)] = Field(repr=False, description="In the card's memory order.")
    confirm: bool = Field(
        False,
        strict=True,
        description="Needed for maker blocks, trailers, and lock, OTP and configuration pages.",
    )


class ValueRequest(_Body):
    """Work on a MIFARE Classic value block. An increment or decrement happens at most once."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"block": 5, "operation": "decrement", "amount": 250, "key": {"name": "site"}}]
        }
    )

    block: Block
    operation: Literal["read", "set", "increment", "decrement", "copy"]
    amount: int | None = Field(
        None,
        ge=VALUE_RANGE[0],
        le=VALUE_RANGE[-1],
        strict=True,
        description="For `set`, the new value. For `increment` and `decrement`, 1 or more.",
    )
    target: Block | None = Field(None, description="For `copy`: another block of the same sector.")
    key: KeyChoice

    @model_validator(mode="after")
    def _check(self) -> Self:
        needed = {"read": None, "copy": "target"}.get(self.operation, "amount")
        for option in ("amount", "target"):
            if (getattr(self, option) is not None) != (option == needed):
                raise ValueError(f"{self.operation} {'needs' if option == needed else 'takes no'} {option}")
        if self.operation != "set" and self.amount is not None and self.amount < 1:
            raise ValueError(f"the amount to {self.operation} by must be 1 or more")
        return self


class ApduRequest(_Body):
    """Send APDUs or native commands to an ISO 14443-4 card, in one session and each at most once."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"apdus": ["00A4040007D276000085010100"]}]})

    apdus: list[Annotated[bytes, HexOf(1, 4096)]] = Field(min_length=1, max_length=32, repr=False)


class EnrolRequest(_Body):
    """Put a credential and its keys on a blank card. A repeat finishes a card that was pulled away."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"data": "0000002A", "confirm": True}]})

    data: Annotated[bytes, HexOf(1, LONGEST_DATA)] = Field(
        repr=False, description="What a tap will report. As long as the credential's `length`, if it has one."
    )
    confirm: bool = Field(False, strict=True, description="Must be true: the card's keys are replaced.")
