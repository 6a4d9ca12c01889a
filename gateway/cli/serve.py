"""`rfid-gateway serve`."""

import signal

import typer

from gateway.cli.config_option import ConfigOption, load_or_exit
from gateway.cli.logs import LogFormat, LogFormatOption, start_logging


def serve(config: ConfigOption, log_format: LogFormatOption = LogFormat.TEXT) -> None:
    """Run the gateway until SIGTERM or Ctrl-C. SIGHUP reloads the config."""
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # until there is something to reload

    from gateway.config.loading import load
    from gateway.daemon import Gateway, StartError, run_service
    from gateway.drivers.registry import PROTOCOLS
    from gateway.model.clock import run

    settings = load_or_exit(config)
    start_logging(log_format)
    try:
        run(run_service(Gateway(settings), lambda: load(config, PROTOCOLS)))
    except StartError as error:
        typer.echo(error, err=True)
        raise typer.Exit(1) from None
