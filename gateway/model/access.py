"""Who may do what."""

from dataclasses import dataclass
from enum import StrEnum

from gateway.model.errors import Forbidden


class Scope(StrEnum):
    EVENTS = "events"
    READ = "read"
    WRITE = "write"
    SIGNAL = "signal"
    ADMIN = "admin"


@dataclass(frozen=True, slots=True)
class Caller:
    """The token behind a request. `name` is None on a gateway without tokens. No scope implies another."""

    name: str | None
    scopes: frozenset[Scope]

    def require(self, scope: Scope) -> None:
        if scope not in self.scopes:
            raise Forbidden(f"token '{self.name}' lacks the scope '{scope}'")
