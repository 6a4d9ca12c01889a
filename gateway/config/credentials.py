"""What to read from a card at a tap, and how to turn it into a number."""

from typing import Literal

from gateway.config.section import Section


class NumberSettings(Section):
    format: str


class CredentialSettings(Section):
    name: str
    kind: Literal["classic", "desfire", "ndef", "blocks"]
    key: str | None = None
    number: NumberSettings | None = None
