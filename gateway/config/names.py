"""Ids and names. They end up in URLs, MQTT topics and metric labels, unescaped."""

import re
from typing import Annotated

from pydantic import AfterValidator

_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}")


def is_name(text: str) -> bool:
    return _NAME.fullmatch(text) is not None


def vet_name(text: str) -> str:
    if not is_name(text):
        raise ValueError(
            "must fit in a URL and an MQTT topic: 1 to 64 of A-Z, a-z, 0-9, '-', '_' and '.', "
            "starting with a letter or digit, such as front-door"
        )
    return text


Name = Annotated[str, AfterValidator(vet_name)]
