"""Scans of simulated buses, and what a simulated reader holds that a scan must leave alone."""

import copy

from gateway.installing.lines import Port
from gateway.installing.scan import Scan
from gateway.simulator.families import FAMILIES


def unwatched(_done, _total, _doing):
    pass


async def scan(bus, **options):
    return await Scan(Port(bus.port), unwatched, **options).run()


def found(survey):
    """Protocol, baud rate and addresses of each line that answered."""
    return [
        (each.line.protocol, each.line.baud, [reader.address for reader in each.discovery.readers])
        for each in survey.findings
    ]


def state_of(reader):
    memories = {name: copy.deepcopy(getattr(reader, name, None)) for name in ("eeprom", "ram")}
    return (reader.address, reader.baud, reader.eeprom_writes, list(reader.output_log), memories)


def connect(bus, protocol, address=None, baud=None, **options):
    """Add a reader of another protocol than the bus's own."""
    own, bus.family = bus.family, FAMILIES[protocol]
    try:
        return bus.add_reader(address, baud=baud or bus.family.factory_baud, **options)
    finally:
        bus.family = own
