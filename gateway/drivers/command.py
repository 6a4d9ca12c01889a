"""A command, declared once. Routes, OpenAPI, the trace and the docs table all derive from the declaration.

A command's fields are its parameters, its docstring is its description, and the return annotation of `decode`
is its result. It does no I/O.
"""

import json
import struct
from abc import abstractmethod
from dataclasses import dataclass
from enum import Enum, StrEnum
from typing import Any, ClassVar, Generic, TypeVar, get_type_hints

from pydantic import BaseModel, ConfigDict

from gateway.model.access import Scope
from gateway.model.errors import GatewayError


class Retry(StrEnum):
    SAFE = "safe"  # a repeat changes nothing more, and gives the same answer
    RECOVERABLE = "recoverable"  # a sequence may repeat it, after putting things back or looking first
    NEVER = "never"


class Risk(StrEnum):
    READ = "read"
    WRITE = "write"
    ADMIN = "admin"
    IRREVERSIBLE = "irreversible"  # needs `confirm` as well

    @property
    def scope(self) -> Scope:
        return Scope.ADMIN if self is Risk.IRREVERSIBLE else Scope(self.value)


class Effect(Enum):
    """What a command leaves behind."""

    NONE = "none"
    FIELD = "field"  # tags are selected, silenced or reset: the next poll is a census
    STATE = "state"  # the reader's RAM: polling is set up again
    OUTPUT = "output"  # LED, beeper or output pin: journalled, and put to rest when the signal cap has passed
    READER = "reader"  # the reader's lasting memory: journalled, and polling is set up again
    CARD = "card"  # a card, or it may be: journalled, and never broadcast


@dataclass(frozen=True, slots=True)
class Spec:
    """`name` lacks the family. `code` is what the manual calls it. `secret`: its frames may hold a key."""

    name: str
    code: str
    busy_ms: float
    retry: Retry
    risk: Risk
    effect: Effect = Effect.NONE
    reply_bytes: int = 16
    secret: bool = False


class Result(BaseModel):
    """A decoded reply."""

    model_config = ConfigDict(frozen=True, defer_build=True)


class Done(Result):
    """The reader confirmed the command."""


class Malformed(ValueError):
    """A reply that this command cannot have caused. It is treated like a damaged one."""


MISFITS = (ValueError, IndexError, struct.error)
"""What `decode` may raise for such a reply."""

A = TypeVar("A")
R = TypeVar("R", bound=Result)


class Command(BaseModel, Generic[A, R]):
    """`A` is the family's undecoded answer, `R` the result. Each family adds its own form of `encode`."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True, hide_input_in_errors=True)

    spec: ClassVar[Spec]

    @abstractmethod
    def decode(self, answer: A) -> R:
        """Raises a `GatewayError` when the reader refused, or one of `MISFITS`."""

    def busy_ms(self) -> float:
        """The longest time in the reader. Override it where that depends on the parameters."""
        return self.spec.busy_ms

    def risk(self) -> Risk:
        """Override it where some parameters are riskier than the spec says, such as a write to a trailer."""
        return self.spec.risk

    @classmethod
    def result_type(cls) -> type[Result]:
        result: type[Result] = get_type_hints(cls.decode)["return"]
        return result

    @property
    def secret(self) -> bool:
        return self.spec.secret

    def explain_request(self) -> str:
        return self.spec.name if self.secret else f"{self.spec.name} {_in_short(self)}".rstrip()

    def explain_reply(self, answer: Any) -> str:
        try:
            result = self.decode(answer)
        except GatewayError as refusal:
            return f"{refusal.code}: {refusal}"
        except MISFITS:
            return "does not fit the command"
        return "done" if self.secret else _in_short(result) or "done"

    def __repr_args__(self) -> Any:
        return () if self.secret else super().__repr_args__()


AnyCommand = Command[Any, Any]


def _in_short(model: BaseModel) -> str:
    fields = model.model_dump(mode="json", exclude_none=True)
    return " ".join(f"{name}={json.dumps(value, separators=(',', ':'))}" for name, value in fields.items())
