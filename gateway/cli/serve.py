"""`rfid-gateway serve`."""

import logging
import signal

import typer

from gateway.cli.config_option import ConfigOption, load_or_exit


def serve(config: ConfigOption) -> None:
    """Run the gateway until SIGTERM or Ctrl-C. SIGHUP reloads the config."""
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # until there is something to reload

    from gateway.config.loading import load
    from gateway.daemon import Gateway, StartError, run_service
    from gateway.drivers.registry import PROTOCOLS
    from gateway.model.clock import run

    settings = load_or_exit(config)
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("gateway").setLevel(logging.INFO)
    try:
        run(run_service(Gateway(settings), lambda: load(config, PROTOCOLS)))
    except StartError as error:
        typer.echo(error, err=True)
        raise typer.Exit(1) from None
