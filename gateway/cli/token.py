"""`rfid-gateway token`."""

import json
from typing import Annotated

import typer

from gateway.config.tokens import hash_token, new_token
from gateway.model.access import Scope


def token(
    name: Annotated[
        str, typer.Argument(metavar="NAME", help="Who holds it. Events and logs show this name.")
    ],
    scope: Annotated[
        list[Scope] | None,
        typer.Option(
            "--scope",
            "-s",
            case_sensitive=False,
            show_default="events and read",
            help="What it may do. Repeat for several: no scope implies another.",
        ),
    ] = None,
) -> None:
    """Make an API token, and print it once with its config entry."""
    from gateway.config.names import vet_name

    try:
        vet_name(name)
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint="NAME") from None
    scopes = [each.value for each in Scope if each in (scope or (Scope.EVENTS, Scope.READ))]
    text = new_token()
    typer.echo(
        f"Token: {text}\n\n"
        "Keep it now: it is stored nowhere. Add this entry to the config, then reload the gateway.\n\n"
        f'[[tokens]]\nname = "{name}"\nsha256 = "{hash_token(text)}"\nscopes = {json.dumps(scopes)}'
    )
