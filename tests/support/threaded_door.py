"""A simulated bus with one reader, on a thread of its own, for tests of the real process."""

from contextlib import contextmanager

from gateway.simulator import BlockingBus


@contextmanager
def threaded_door(id):
    """Gives the bus, the reader, and the bus's table for the config."""
    with BlockingBus("multiiso-binary", baud=115200) as bus:
        table = {
            "id": f"{id}-bus",
            "port": bus.port,
            "protocol": "multiiso-binary",
            "baud": 115200,
            "margin_ms": 1000,  # on a loaded machine the simulator's thread may be late
            "guard_ms": 15,  # spares CPU
            "readers": [{"id": id, "address": 1, "technologies": ["iso14443a"]}],
        }
        yield bus, bus.add_reader(1), table
