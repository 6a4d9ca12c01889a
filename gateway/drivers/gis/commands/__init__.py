"""Every GiS command: bytes only, no I/O."""

from gateway.drivers.command import AnyCommand
from gateway.drivers.gis.commands import (
    controller,
    general,
    iso14443,
    iso_memory,
    iso_search,
    mifare,
    reader_mode,
)

COMMANDS: tuple[type[AnyCommand], ...] = tuple(
    declared
    for module in (general, reader_mode, controller, iso_search, iso_memory, iso14443, mifare)
    for declared in vars(module).values()
    if isinstance(declared, type) and declared.__module__ == module.__name__ and "spec" in vars(declared)
)

UNBUILT = {
    "22, 23 (other devices)": "The manual defines Set and Get Parameter for device 405 alone.",
}
