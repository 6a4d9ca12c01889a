"""Firmware of the ACG and OMNIKEY Multi-ISO readers. Importing a module of commands declares them."""

from gateway.simulator.multiiso import desfire, general, keytable, memory, myd, sam, selection, transfer
from gateway.simulator.multiiso.firmware import AsciiReader, MultiIsoReader

__all__ = [
    "AsciiReader",
    "MultiIsoReader",
    "desfire",
    "general",
    "keytable",
    "memory",
    "myd",
    "sam",
    "selection",
    "transfer",
]
