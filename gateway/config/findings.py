"""What is wrong with a config, gathered so that one run reports all of it."""

import re
from collections.abc import Iterable, Sequence
from difflib import SequenceMatcher

from gateway.config.tokens import TOKEN_PREFIX

# People paste a secret where its name or its file belongs, and errors go to the system log.
_SECRET = re.compile(rf"whsec_|{TOKEN_PREFIX}|-----BEGIN|(?:[0-9A-Fa-f]{{2}}[: -]?){{6}}")


class ConfigError(Exception):
    """Each of `problems` reads `file: key: cause`, and none holds a secret."""

    def __init__(self, problems: Sequence[str]) -> None:
        super().__init__("\n".join(problems))
        self.problems = tuple(problems)


class Findings:
    def __init__(self, source: str) -> None:
        self._source = source
        self.errors: list[str] = []
        self.warnings: list[str] = []

    def error(self, key: str, cause: str) -> None:
        self.errors.append(f"{self._source}: {key}: {cause}")

    def warn(self, key: str, cause: str) -> None:
        self.warnings.append(f"{self._source}: {key}: {cause}")


def looks_secret(text: str) -> bool:
    return _SECRET.search(text) is not None


def quote(value: object) -> str:
    text = repr(value)
    return "the value (not shown: it looks like a secret)" if looks_secret(text) else text


def likeness(one: str, other: str) -> float:
    """From 0 to 1. A word within the other (`baud`, `baudrate`) counts as close."""
    one, other = one.lower(), other.lower()
    ratio = SequenceMatcher(None, one, other).ratio()
    within = min(len(one), len(other)) >= 3 and (one in other or other in one)
    return (1 + ratio) / 2 if within else ratio


def nearest(word: str, valid: Iterable[str]) -> str:
    return max(valid, key=lambda candidate: likeness(word, candidate))


def is_close(one: str, other: str) -> bool:
    return likeness(one, other) >= 0.7


def not_among(value: object, valid: Iterable[object], what: str) -> str:
    """The cause for a value outside a known set. `what` is a plural, such as "the protocols"."""
    options = [str(option) for option in valid]
    if not options:
        return f"{quote(value)} is not among {what}: there are none"
    cause = f"{quote(value)} is not among {what}: {', '.join(options)}"
    if isinstance(value, str) and len(options) > 1 and is_close(value, best := nearest(value, options)):
        return f"{cause}. Did you mean '{best}'?"
    return cause
