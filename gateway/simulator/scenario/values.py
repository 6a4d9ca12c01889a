"""A TOML value, as people write it, to the type that a parameter is annotated with."""

import re
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from enum import Enum
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, get_args, get_origin

from pydantic import TypeAdapter, ValidationError

T = TypeVar("T")

_INTEGER = re.compile("0[xX][0-9A-Fa-f]{1,16}|-?[0-9]{1,18}")
_FRACTION = re.compile(r"0\.[0-9]+|[0-9]{1,9}\.[0-9]{1,2}")  # "1.500" is as likely fifteen hundred
_PLAIN = {bool: "true or false", int: "a whole number", float: "a number", str: "text in quotes"}


class _OtherType(ValueError):
    """The value is of another type altogether, so the next member of a union may take it."""

    def __init__(self, wanted: str) -> None:
        super().__init__(f"must be {wanted}")
        self.wanted = wanted


def convert(value: Any, kind: Any) -> Any:
    """Raises `ValueError` with the cause."""
    origin, arguments = get_origin(kind), get_args(kind)
    if kind is Any:
        return value
    if origin in (Union, UnionType):
        return _any_of(value, arguments)
    if origin is Literal:
        return pick(value, {str(choice): choice for choice in arguments}, "the choices")
    if isinstance(kind, type) and issubclass(kind, Enum):
        return pick(value, {str(choice.value): choice for choice in kind}, "the choices")
    if kind in _PLAIN:
        return _plain(value, kind)
    if isinstance(origin, type) and issubclass(origin, Mapping):
        return _mapping(value, *arguments)
    if isinstance(origin, type) and issubclass(origin, Iterable) and arguments[1:] in ((), (...,)):
        items = [convert(item, arguments[0]) for item in (value if isinstance(value, list) else [value])]
        return origin(items) if origin in (tuple, set, frozenset) else items
    try:
        return TypeAdapter(kind).validate_python(value)
    except ValidationError as error:
        raise ValueError(error.errors()[0]["msg"].replace("Input should", "must")) from None


def pick(value: object, choices: Mapping[str, T], what: str) -> T:
    """The choice of that name, whatever its case, and with `_` for `-`. `what` is a plural."""
    for name, choice in choices.items():
        if _folded(name) == _folded(value):
            return choice
    raise ValueError(not_among(value, choices, what))


def not_among(value: object, names: Iterable[str], what: str) -> str:
    names = list(names)
    cause = f"{value!r} is not among {what}: {', '.join(names) or 'there are none'}"
    close = get_close_matches(str(value).lower(), names, n=1)
    return f"{cause}. Did you mean '{close[0]}'?" if close else cause


def _folded(value: object) -> str:
    return str(value).strip().lower().replace("_", "-")


def _any_of(value: object, kinds: tuple[Any, ...]) -> Any:
    wanted = []
    for kind in kinds:
        if kind not in (NoneType, bytes):  # TOML has neither; bytes are written as hex text
            try:
                return convert(value, kind)
            except _OtherType as error:
                wanted.append(error.wanted)
    raise _OtherType(" or ".join(wanted))


def _plain(value: object, kind: type) -> object:
    if isinstance(value, str) and kind is not str:  # text stays as it is: a suffix may be "\r\n"
        if _INTEGER.fullmatch(value.strip()):
            value = int(value, 16 if "x" in value.lower() else 10)
        elif _FRACTION.fullmatch(value.strip()):
            value = float(value)
    if kind is int and isinstance(value, float) and value.is_integer():
        value = int(value)
    if type(value) is kind or (kind is float and type(value) is int):
        return value
    raise _OtherType(_PLAIN[kind])


def _mapping(value: object, key_kind: Any, value_kind: Any) -> dict[Any, Any]:
    if not isinstance(value, dict):
        raise _OtherType("a table, such as { key = value }")
    converted = {}
    for key, item in value.items():
        try:
            name = convert(key, key_kind)
        except ValueError as error:
            raise ValueError(f"the key '{key}' {error}") from None
        if name in converted:
            raise ValueError(f"the key '{key}' is given twice")
        try:
            # A switch among small numbers, such as a flag, may be written either way.
            converted[name] = int(item) if value_kind is int and item in (0, 1) else convert(item, value_kind)
        except ValueError as error:
            raise ValueError(f"the value of '{key}' {error}") from None
    return converted
