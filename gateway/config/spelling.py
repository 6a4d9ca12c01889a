"""Single values as people write them: `"0x4E"`, `"EVEN"`, one name where a list may stand."""

import re
from enum import StrEnum
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from gateway.config.findings import not_among
from gateway.config.shape import item_of


def respell(value: Any, kind: Any, directory: Path) -> Any:
    """`value` in the form that `kind` takes, or `ValueError`. Bounds are left to the settings' types."""
    if isinstance(value, str):
        value = value.strip()
    if item := item_of(kind):
        values = value if isinstance(value, list | tuple | set | frozenset) else [value]
        return [respell(one, item, directory) for one in values]
    if kind in (int, float):
        return _number(value)
    if kind is bool:
        return _truth(value)
    if kind is str:
        return _text(value)
    if kind is Path:
        return to_path(_text(str(value) if isinstance(value, Path) else value), directory)
    if get_origin(kind) is Literal:
        return pick(value, get_args(kind))
    if isinstance(kind, type) and issubclass(kind, StrEnum):
        return pick(value, tuple(kind))
    return value


def pick(value: object, options: tuple[Any, ...], what: str = "the choices") -> Any:
    for option in options:
        if _folded(option) == _folded(value):
            return option
    raise ValueError(not_among(value, options, what))


def to_path(text: str, directory: Path) -> Path:
    """Symlinks stay: /dev/serial/by-id names must be followed anew at every open."""
    if text.startswith("~"):
        raise ValueError("cannot start with ~, since the service has no home directory. Give the full path")
    return directory / text


def _folded(value: object) -> str:
    return str(value).lower().replace("_", "-")


def _text(value: object) -> str:
    if not isinstance(value, str):
        raise ValueError("must be text in quotes")
    if not value:
        raise ValueError("is empty")
    if re.search("[\0-\x1f\x7f]", value):
        raise ValueError("holds a control character")
    return value


def _truth(value: object) -> bool:
    if _folded(value) in ("true", "yes", "on", "1"):
        return True
    if _folded(value) in ("false", "no", "off", "0"):
        return False
    raise ValueError("must be true or false")


def _number(value: object) -> int | float:
    if isinstance(value, str):
        if re.fullmatch("0[xX][0-9A-Fa-f]{1,16}", value):
            return int(value, 16)
        if re.fullmatch("-?[0-9]{1,18}", value):
            return int(value)
        # Three decimals are left out: "115.200" is as likely a thousands separator.
        if re.fullmatch(r"[0-9]{1,9}\.[0-9]{1,2}", value):
            value = float(value)
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 2**63:
        raise ValueError("must be a number, such as 78 or 0x4E")
    return int(value) if value == int(value) else value
