"""OMNIKEY and ACG Multi-ISO readers."""

from gateway.drivers.multiiso.family import MultiIso

FAMILY = MultiIso()
