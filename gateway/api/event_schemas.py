"""The shape of each event, for the OpenAPI and AsyncAPI documents. Tests hold real events against these."""

from typing import Annotated, Literal

from pydantic import BaseModel, Field

from gateway.cards.answers import Credential, Number
from gateway.drivers.driver import Led
from gateway.journal import GapReason
from gateway.model.tags import Product, Technology
from gateway.site.reader import DepartureReason, OfflineReason
from gateway.site.running_bus import DownReason

JournalId = Annotated[str, Field(description="`seq` counts within it.", examples=["5f2c9a41d07e8b36" * 2])]
_Gateway = Annotated[str, Field(examples=["hq"])]
_Token = Annotated[str | None, Field(description="Its name; null without tokens.", examples=["backend"])]
_Command = Annotated[str | None, Field(description="The raw command, if it was one.")]


class Tag(BaseModel):
    uid: str = Field(pattern="^[0-9A-F]+$", examples=["04A1B2C3D4E580"])
    technology: Technology
    product: Product | None = Field(None, description="What the tag claims to be.", examples=["iso14443-4"])
    random_uid: bool = Field(False, description="The UID changes at each tap, and identifies nobody.")


class _Event(BaseModel):
    seq: int = Field(description="Gives the order. Rises, and is never reused.", examples=[1042])
    journal: JournalId
    time: str = Field(json_schema_extra={"format": "date-time"}, examples=["2026-03-01T08:15:02.118Z"])
    type: str
    gateway: _Gateway
    bus: str = Field(examples=["east"])
    reader: str | None
    replayed: bool = Field(description="It is not live: log it, but open no door.", examples=[False])


class _ReaderEvent(_Event):
    reader: str = Field(examples=["front-door"])


class TagArrived(_ReaderEvent):
    """A tag has come to a reader: a tap. Once for each visit."""

    type: Literal["tag.arrived"]
    tag: Tag
    credential: Credential | None = Field(
        None,
        description="If the reader's config names one.",
        examples=[{"name": "staff", "verified": True, "data": "0000002A", "error": None}],
    )
    number: Number | None = Field(None, description="If the reader's config asks for one.")


class TagDeparted(_ReaderEvent):
    """A tag has left, or its reader has gone offline."""

    type: Literal["tag.departed"]
    tag: Tag
    reason: DepartureReason


class TagWritten(_ReaderEvent):
    """A request has changed a card, or may have. It has either `operation` and `tag`, or `command`."""

    type: Literal["tag.written"]
    token: _Token
    outcome: Literal["done", "partial", "failed", "unknown"]
    tag: Tag | None = Field(None, examples=[{"uid": "A1B2C3D4", "technology": "iso14443a"}])
    operation: str | None = Field(None, examples=["write"])
    blocks: list[int] | None = Field(None, examples=[[4, 5]])
    credential: str | None = Field(None, description="The one that was enrolled.")
    command: _Command = None


class ReaderOnline(_ReaderEvent):
    """A reader answers, and is set up. Also after each start of the gateway."""

    type: Literal["reader.online"]
    address: int = Field(examples=[1])
    firmware: str = Field(examples=["1.2"])
    serial: str | None = Field(examples=["0A1B2C3D"])
    previous_serial: str | None = Field(None, description="If another device had this address before.")


class ReaderOffline(_ReaderEvent):
    """A reader gives no taps."""

    type: Literal["reader.offline"]
    reason: OfflineReason = Field(examples=["no_answer"])
    detail: str = Field(description="What to check.", examples=["no answer from address 1 at 115200 baud"])


class ReaderWritten(_ReaderEvent):
    """A request has changed a reader's settings or state. It has either `settings` or `command`."""

    type: Literal["reader.written"]
    token: _Token
    outcome: Literal["done", "failed", "unknown"]
    settings: list[str] | None = Field(None, description="Their names.", examples=[["reset_off_time"]])
    persist: bool | None = Field(None, examples=[False])
    command: _Command = None


class ReaderSignalled(_ReaderEvent):
    """A request has driven a reader's LED, beeper or output, or has tried to."""

    type: Literal["reader.signalled"]
    token: _Token
    outcome: Literal["done", "dropped", "failed", "unknown"]
    led: Led | None = Field(None, examples=["green"])
    output: bool | None = Field(None, examples=[True])
    beep: bool | None = None
    duration_ms: int | None = Field(None, examples=[3000])
    command: _Command = None


class InputChanged(_ReaderEvent):
    """An input that the reader's config names has settled at another level."""

    type: Literal["input.changed"]
    input: str = Field(examples=["exit-button"])
    active: bool


class BusUp(_Event):
    """A bus's port is open."""

    type: Literal["bus.up"]
    reader: None


class BusDown(_Event):
    """A bus's port is lost or cannot be opened. The gateway keeps trying."""

    type: Literal["bus.down"]
    reader: None
    reason: DownReason
    detail: str = Field(examples=["/dev/ttyUSB0 does not exist"])


class StreamGap(BaseModel):
    """The position that was asked for cannot be served, so events may be missing. It has no `seq`."""

    type: Literal["stream.gap"]
    reason: GapReason
    gateway: _Gateway
    journal: JournalId
    after: int = Field(description="The position that cannot be served.", examples=[17])
    resume_after: int = Field(description="Your new position, in `journal`.", examples=[900])
    message: str = Field(examples=["The journal no longer reaches back to this position."])


AnyEvent = (
    TagArrived
    | TagDeparted
    | TagWritten
    | ReaderOnline
    | ReaderOffline
    | ReaderWritten
    | ReaderSignalled
    | InputChanged
    | BusUp
    | BusDown
)
