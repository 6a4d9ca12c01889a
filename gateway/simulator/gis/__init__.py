"""Firmware of the GiS TS-HR, TS-HW and TS-HRW readers."""

from gateway.simulator.gis.firmware import GisReader

__all__ = ["GisReader"]
