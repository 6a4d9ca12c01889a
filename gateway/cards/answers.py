"""What the card routes answer, and what a tap's event says of a credential."""

from typing import Any, ClassVar

from pydantic import BaseModel, ConfigDict, Field, SerializerFunctionWrapHandler, model_serializer

from gateway.model.hexbytes import Hex


class _Answer(BaseModel):
    """Members that are None are left out of the JSON, but for those in `_always`."""

    model_config = ConfigDict(frozen=True)

    _always: ClassVar[tuple[str, ...]] = ()

    # Unannotated, because a return type would replace the fields in the JSON schema.
    @model_serializer(mode="wrap")
    def _without_blanks(self, dump: SerializerFunctionWrapHandler):  # type: ignore[no-untyped-def]
        fields: dict[str, Any] = dump(self)
        return {name: value for name, value in fields.items() if value is not None or name in self._always}


class ReadAnswer(_Answer):
    data: Hex = Field(description="In the card's memory order.", examples=["00112233"])
    block_size: int = Field(examples=[4])


class WriteAnswer(_Answer):
    written: list[int] = Field(description="The blocks that were written.", examples=[[4, 5]])
    verified: bool = Field(description="False only when a page cannot be read back, as a password cannot.")


class ValueAnswer(_Answer):
    value: int = Field(description="What the block holds now. After `copy`, the target.", examples=[750])


class ApduAnswer(_Answer):
    responses: list[Hex] = Field(description="One for each APDU, with its status.", examples=[["9000"]])


class Number(_Answer):
    """A UID or a credential's data as a backend knows it. It has either `value` or `error`."""

    format: str = Field(examples=["wiegand26"])
    value: str | None = Field(None, description="All its data bits, in decimal.", examples=["4391912"])
    facility: int | None = Field(None, examples=[67])
    card: int | None = Field(None, examples=[1000])
    error: str | None = Field(
        None, description="`parity`, `too_short`, `too_long`, `random_uid` or `no_data`."
    )


class NdefRecord(_Answer):
    type: str = Field(examples=["urn:nfc:wkt:U"])
    payload: Hex
    text: str | None = None
    language: str | None = None
    uri: str | None = Field(None, examples=["https://example.com/visitor/42"])


class Credential(_Answer):
    """What was read from a card. Open a door only when `verified` is true."""

    _always = ("data", "error")

    name: str = Field(examples=["staff"])
    verified: bool = Field(description="The card proved that it holds the key, and that `data` is its own.")
    data: Hex | None = Field(None, description="Null after a failed read.", examples=["0000002A"])
    error: str | None = Field(None, description="The error code of a failed read.", examples=[None])
    detail: str | None = Field(None, description="Why the read failed, or why keyed data is not verified.")
    uid: str | None = Field(None, description="The true UID of a DESFire card that shows a random one.")
    records: list[NdefRecord] | None = None
    number: Number | None = None
