"""Firmware of the FEIG ID ISC.M02 and, with the advanced frame, of its successors."""

from gateway.simulator.feig.firmware import FeigReader

__all__ = ["FeigReader"]
