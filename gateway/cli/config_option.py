"""The `--config` option, for every command that reads the config file."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from gateway.config.settings import Settings

# The unit does not restart on this status: only an edit can cure it.
BAD_CONFIG = 2

ConfigOption = Annotated[
    Path, typer.Option("--config", "-c", metavar="FILE", readable=False, help="The TOML config file.")
]


def load_or_exit(path: Path, *, rehearsal: bool = False) -> "Settings":
    from gateway.config.findings import ConfigError
    from gateway.config.loading import load
    from gateway.drivers.registry import PROTOCOLS

    try:
        return load(path, PROTOCOLS, rehearsal=rehearsal)
    except ConfigError as error:
        typer.echo(str(error), err=True)
        raise typer.Exit(BAD_CONFIG) from None
