"""The protocols that the simulator speaks: one line for each."""

from gateway.simulator.reader import SimulatedReader

FAMILIES: dict[str, type[SimulatedReader]] = {}
