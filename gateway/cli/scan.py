"""`rfid-gateway scan`."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from gateway.installing.scan import Progress, Survey

FAILED, BAD_REQUEST, INTERRUPTED = 1, 2, 130

PORT_HELP = "A serial port such as /dev/ttyUSB0, or tcp://HOST:PORT. Stop the gateway first if it uses it."
Rs485Option = Annotated[
    bool, typer.Option("--rs485", help="Have the kernel switch the transmitter, as on-board UARTs need.")
]


def scan(
    port: Annotated[str | None, typer.Argument(metavar="[PORT]", help=PORT_HELP, show_default=False)] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
    baud: Annotated[int | None, typer.Option(metavar="B", help="Try this baud rate only.")] = None,
    thorough: Annotated[
        bool, typer.Option("--thorough", help="Ask every address at every speed. Takes a few minutes.")
    ] = False,
    rs485: Rs485Option = False,
) -> None:
    """Find the protocol, speed and readers on a port, and print config for them. Changes nothing.

    Without a port, list the serial ports. Exits with 1 if no reader is found.
    """
    if port is None:
        _list_ports(as_json)
        return
    from gateway.installing.lines import Port
    from gateway.installing.ports import parse_port
    from gateway.installing.scan import Scan
    from gateway.model.clock import run

    search = None
    try:
        with port_errors(as_json), progress_bar() as progress:
            search = Scan(Port(parse_port(port), rs485), progress, baud=baud, thorough=thorough)
            survey = run(search.run())
    except KeyboardInterrupt:
        if search and search.survey.findings:
            _print(search.survey, as_json)
        typer.echo("Interrupted before the scan was complete. No reader was changed.", err=True)
        raise typer.Exit(INTERRUPTED) from None
    _print(survey, as_json)
    if not any(finding.discovery.readers for finding in survey.findings):
        raise typer.Exit(FAILED)


def _print(survey: "Survey", as_json: bool) -> None:
    """Only config goes to standard output, so that it can be appended to a file."""
    from gateway.installing import report

    if as_json:
        typer.echo(json.dumps(report.as_json(survey), indent=2))
        return
    typer.echo("\n".join((*report.roster(survey), *report.advice(survey))), err=True)
    if (main := report.main_finding(survey)) and main.discovery.readers:
        typer.echo(f"\n{report.config(main)}")


def _list_ports(as_json: bool) -> None:
    from gateway.installing.ports import serial_ports

    ports = serial_ports()
    if as_json:
        typer.echo(json.dumps({"ports": [asdict(port) for port in ports]}, indent=2))
    elif ports:
        for port in ports:
            typer.echo("\n    ".join((port.device, *port.stable_names)))
        typer.echo("Next: rfid-gateway scan PORT", err=True)
    else:
        typer.echo("No serial port found. Plug the adapter in, and see what `dmesg` says of it.")


@contextmanager
def port_errors(as_json: bool = False) -> Iterator[None]:
    """Ends the command when the port cannot be used, or not as asked."""
    from gateway.model.errors import BusDown, InvalidRequest

    try:
        yield
    except (BusDown, InvalidRequest) as error:
        if as_json:
            typer.echo(json.dumps({"error": str(error), "code": error.code}, indent=2))
        typer.echo(f"error: {error}", err=True)
        raise typer.Exit(BAD_REQUEST) from None


@contextmanager
def progress_bar() -> Iterator["Progress"]:
    """On standard error, if that is a terminal."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    columns = BarColumn(bar_width=20), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("opening the port")
        yield lambda done, total, doing: bar.update(task, completed=done, total=total, description=doing)
