"""Commands that find and select tags."""

from typing import Annotated

from pydantic import Field

from gateway.drivers.command import Done, Effect, Malformed, Result, Retry, Risk, Spec
from gateway.drivers.multiiso.answer import Answer
from gateway.drivers.multiiso.commands.base import MultiIsoCommand, Shape
from gateway.drivers.multiiso.framing import Request
from gateway.model.hexbytes import Byte, HexOf
from gateway.model.tags import Tag

SEARCH_ALL_MS = 67
PER_TAG_MS = 12
MOST_TAGS = 64


class Selected(Result):
    tag: Tag


class Select(MultiIsoCommand[Selected]):
    """Reset the field and select one tag."""

    spec = Spec(
        name="select", code="s", busy_ms=55, retry=Retry.RECOVERABLE, risk=Risk.READ, effect=Effect.FIELD
    )
    resets = 3

    def encode(self) -> Request:
        return Request(b"s")

    def decode(self, answer: Answer) -> Selected:
        return Selected(tag=answer.tag(answer.check()))


class SelectUid(MultiIsoCommand[Selected]):
    """Select the tag with this UID. One that was listed answers only after a field reset."""

    uid: Annotated[bytes, HexOf(4, 21)]

    spec = Spec(
        name="select_uid",
        code="m<uid>",
        busy_ms=SEARCH_ALL_MS,
        retry=Retry.RECOVERABLE,
        risk=Risk.READ,
        effect=Effect.FIELD,
    )
    resets = 1

    def encode(self) -> Request:
        return Request(b"m", self.uid, terminated=True)

    def decode(self, answer: Answer) -> Selected:
        tag = answer.tag(answer.check())
        if tag.uid_bytes != self.uid:
            raise Malformed("another tag than the one named")
        return Selected(tag=tag)


class Listed(Result):
    tags: tuple[Tag, ...]


_NO_TAGS = Listed(tags=())


class ListTags(MultiIsoCommand[Listed]):
    """List the tags in the field. As the gateway sets readers up, that is those new since the last field reset."""

    spec = Spec(
        name="list_tags",
        code="m<CR>",
        busy_ms=SEARCH_ALL_MS + MOST_TAGS * PER_TAG_MS,
        retry=Retry.RECOVERABLE,
        risk=Risk.READ,
        effect=Effect.FIELD,
        reply_bytes=8,
    )
    shape = Shape.LIST
    resets = 1

    def encode(self) -> Request:
        return Request(b"m", terminated=True)

    def decode(self, answer: Answer) -> Listed:
        *lines, count = answer.lines
        if not lines and (count == b"N" or answer.data(1) == b"\x00"):
            return _NO_TAGS
        # The manual's only example counts two tags, which leaves open whether ASCII counts in hex.
        counts = (b"%02X" % len(lines), b"%02d" % len(lines)) if answer.ascii else (bytes((len(lines),)),)
        if count not in counts:
            raise Malformed("the count does not fit the list")
        return Listed(tags=tuple(answer.tag(line) for line in lines))


class FieldReset(MultiIsoCommand[Done]):
    """Switch the field off and on, which wakes every tag and ends every login."""

    off_ms: Byte = Field(default=10)
    recovery_ms: Byte = Field(default=37, description="The reader's recovery multiplier applies.")

    spec = Spec(
        name="field_reset", code="y", busy_ms=47, retry=Retry.SAFE, risk=Risk.READ, effect=Effect.FIELD
    )

    def busy_ms(self) -> float:
        return self.off_ms + 4 * self.recovery_ms  # the largest multiplier

    def encode(self) -> Request:
        return Request(b"y", bytes((self.off_ms, self.recovery_ms)))

    def decode(self, answer: Answer) -> Done:
        answer.expect(b"Y")
        return Done()
