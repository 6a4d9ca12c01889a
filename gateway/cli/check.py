"""`rfid-gateway check`."""

import typer

from gateway.cli.config_option import ConfigOption, load_or_exit


def check(config: ConfigOption) -> None:
    """Validate a config file and print what it says. Opens no port; exits with 2 on a bad file."""
    from gateway.cli.summary import summarise

    settings = load_or_exit(config, rehearsal=True)
    typer.echo("\n".join(summarise(settings)) + "\n")
    for warning in settings.warnings:
        typer.echo(f"warning: {warning}", err=True)
    count = len(settings.warnings)
    typer.echo(f"{config} is valid" + (f", with {count} warning{'s' * (count > 1)}." if count else "."))
