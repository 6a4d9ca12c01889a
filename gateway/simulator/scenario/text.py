"""A scenario file as editors save it, to a TOML document. Failures are `ValueError`s."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any


def read(path: Path) -> str:
    """UTF-8, UTF-16 or UTF-32, with or without a byte-order mark. Bytes of a code page become U+FFFD."""
    try:
        if path.exists() and not path.is_file():
            raise ValueError("cannot read the scenario: it is not a regular file")
        data = path.read_bytes()
    except OSError as error:
        raise ValueError(f"cannot read the scenario: {error.strerror}") from None
    return data.decode(json.detect_encoding(data), errors="replace")


def parse(text: str) -> dict[str, Any]:
    text = text.lstrip("\ufeff").rstrip("\x1a\0").replace("\N{NO-BREAK SPACE}", " ")
    try:
        document = tomllib.loads(re.sub(r"\r*\n|\r", "\n", text))
    except (ValueError, RecursionError) as error:
        raise ValueError(f"not valid TOML: {error}") from None
    if "\N{REPLACEMENT CHARACTER}" in repr(document):
        raise ValueError("a value is not UTF-8 or UTF-16. Save the file as UTF-8")
    return document
