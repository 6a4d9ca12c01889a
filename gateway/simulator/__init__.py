"""Reader firmware and cards behind a pty or a TCP port. Cards are in `gateway.simulator.cards`."""

from gateway.simulator.blocking import BlockingBus
from gateway.simulator.bus import SimulatedBus
from gateway.simulator.reader import SimulatedReader
from gateway.simulator.traffic import Frame

__all__ = ["BlockingBus", "Frame", "SimulatedBus", "SimulatedReader"]
