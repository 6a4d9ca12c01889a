"""The simulated buses of a run, wired so that all they do goes into the history."""

import asyncio
from dataclasses import dataclass, field

from gateway.bus.wire import NETWORK_MARGIN_MS, SERIAL_MARGIN_MS
from gateway.simulator import SimulatedBus
from tests.soak.history import Search, Span

TYPE_A, VICINITY = "iso14443a", "iso15693"


@dataclass(frozen=True)
class Layout:
    """`readers` holds the simulator's options for each, and `config` adds to the bus's table."""

    protocol: str
    baud: int
    technologies: tuple
    readers: tuple
    tcp: bool = False
    config: dict = field(default_factory=dict)


_MIXED = ({}, {"frame_version": 2}, {"firmware": "MultiISO 1.0"}, {"flags": ["new_serial_mode"]})

LAYOUTS = {
    "multiiso": Layout("multiiso-binary", 115200, (TYPE_A, VICINITY), _MIXED),
    "multiiso-tcp": Layout("multiiso-binary", 115200, (TYPE_A,), ({}, {"frame_version": 2}, {}), tcp=True),
    "ascii": Layout("multiiso-ascii", 9600, (TYPE_A,), ({},)),
    "feig": Layout("feig", 38400, (VICINITY,), ({}, {}, {}, {"scan_mode": True})),
    "feig-advanced": Layout(
        "feig", 38400, (VICINITY,), ({"frame": "advanced"},) * 4, config={"frame": "advanced"}
    ),
    "gis": Layout("gis", 115200, (TYPE_A, VICINITY), ({},) * 5),
    "gis-19200": Layout("gis", 19200, (TYPE_A, VICINITY), ({}, {}, {"reader_mode": True})),
}


class Line:
    """One bus. `doors` are its simulated readers by id."""

    def __init__(self, id, layout, history, seed):
        self.id, self.layout, self.history = id, layout, history
        self.sim = SimulatedBus(layout.protocol, baud=layout.baud, tcp=layout.tcp, seed=seed)
        self.doors = {}
        self._now = asyncio.get_running_loop().time

    async def __aenter__(self):
        await self.sim.__aenter__()
        for address, options in enumerate(self.layout.readers, 1):
            id = f"{self.id}-door{address}"
            self.doors[id] = self.sim.add_reader(address, **options)
            self._note_searches(id, self.doors[id])
            self._note_outputs(id, self.doors[id])
        self.history.readers[self.id] = list(self.doors)
        self.history.margins_s[self.id] = (NETWORK_MARGIN_MS if self.layout.tcp else SERIAL_MARGIN_MS) / 1000
        self.sim.faults.hooks.append(self._note_frame)
        return self

    async def __aexit__(self, *error):
        await self.sim.__aexit__(*error)

    @property
    def config(self):
        layout = self.layout
        readers = [
            {"id": id, "address": door.address, "technologies": list(layout.technologies)}
            for id, door in self.doors.items()
        ]
        line = {"port": self.sim.port, "protocol": layout.protocol, "baud": layout.baud, "parity": "none"}
        return {"id": self.id, **line, **layout.config, "readers": readers}

    def _note_frame(self, frame):
        befell = {"lost frame": frame.lost, "damaged frame": frame.damaged, "late reply": frame.delay_ms}
        if cause := next((name for name, happened in befell.items() if happened), None):
            self.history.faults[cause] += 1
            self.history.mishaps[self.id].append(Span(self._now(), frame.end + frame.delay_ms / 1000, cause))

    def _note_searches(self, id, door):
        """Only those that the gateway asks for. After a restart, a reader may search by itself."""
        receive, search, asked = door.receive, door.field.search, False

        def noted_receive(frame, request):
            nonlocal asked
            asked = True
            receive(frame, request)
            asked = False

        def noted_search(technologies, **options):
            if asked:
                wanted = tuple(each for each in self.layout.technologies if each in technologies)
                self.history.searches[self.id].append(Search(self._now(), id, wanted))
            return search(technologies, **options)

        door.receive, door.field.search = noted_receive, noted_search

    def _note_outputs(self, id, door):
        set_output = door.set_output

        def noted(name, level):
            highs = self.history.highs[id, name]
            if level and not door.outputs[name]:
                highs.append(Span(self._now()))
            elif door.outputs[name] and not level:
                highs[-1].end = self._now()
            set_output(name, level)

        door.set_output = noted
