"""GiS TS-HR, TS-HW and TS-HRW readers, which speak the G200 protocol."""

from gateway.drivers.gis.family import Gis

FAMILY = Gis()
