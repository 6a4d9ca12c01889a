"""Writes both documents into a directory: `python -m gateway.api.documents openapi`."""

import asyncio
import json
from pathlib import Path

import typer

from gateway.api.documents.asyncapi import asyncapi
from gateway.api.documents.openapi import openapi


def write(directory: Path) -> None:
    directory.mkdir(exist_ok=True)
    for name, document in {"openapi": asyncio.run(openapi()), "asyncapi": asyncapi()}.items():
        (directory / f"{name}.json").write_text(json.dumps(document, indent=1) + "\n")


if __name__ == "__main__":
    typer.run(write)
