"""One reader of any family with cards on it, and the card requests in short. Use it under `@virtual_time`."""

from contextlib import asynccontextmanager
from dataclasses import dataclass, field

import pytest

from gateway.cards.requests import ApduRequest, EnrolRequest, ReadRequest, ValueRequest, WriteRequest
from gateway.model.errors import GatewayError
from gateway.site import card_requests
from tests.support.rig import ADMIN, Rig
from tests.support.virtual_time import until


@dataclass(frozen=True)
class Setup:
    """A family in one framing. `handles` is what it must be able to do; the rest it must refuse."""

    name: str
    protocol: str
    handles: str
    baud: int = 115200
    longest_apdu: int = 598
    reader: dict = field(default_factory=dict)
    bus: dict = field(default_factory=dict)


_MULTIISO = "classic ultralight apdu iso15693 sr176 icode"
_FEIG = "iso15693 iso18000"
SETUPS = (
    Setup("multiiso-v1", "multiiso-binary", _MULTIISO),
    Setup("multiiso-v2", "multiiso-binary", _MULTIISO, reader={"frame_version": 2}),
    Setup("multiiso-fw1.0", "multiiso-binary", _MULTIISO, reader={"firmware": "MultiISO 1.0"}),
    Setup("multiiso-ascii", "multiiso-ascii", _MULTIISO),
    Setup("feig-standard", "feig", _FEIG, baud=38400),
    Setup(
        "feig-advanced", "feig", _FEIG, baud=38400, reader={"frame": "advanced"}, bus={"frame": "advanced"}
    ),
    Setup("gis", "gis", "classic ultralight apdu iso15693", baud=19200, longest_apdu=254),
)

LINKS = {
    "clean": {},
    "split": {"split_ms": 12, "echo": True, "stray_rate": 0.3},
    "lossy": {"loss_rate": 0.02},
    "slow": {"latency_ms": 12, "late_rate": 0.01},
}

FACTORY_KEY = {"type": "A", "value": "FFFFFFFFFFFF"}


def setups_for(ability, *, old_firmware=True):
    """Long tests of what lies below the commands leave out the old firmware, whose frames are the same."""
    able = [setup for setup in SETUPS if ability in setup.handles.split()]
    return [setup for setup in able if old_firmware or "firmware" not in setup.reader]


def on_every_setup(ability, **choice):
    return pytest.mark.parametrize("setup", setups_for(ability, **choice), ids=lambda setup: setup.name)


on_every_link = pytest.mark.parametrize("link", LINKS)


class Door:
    def __init__(self, rig, simulated):
        self.rig, self.simulated = rig, simulated
        self.reader, self.faults = rig.reader("door"), rig.sim.faults
        self.caller = ADMIN

    async def tap(self, card):
        """Place a card, and return its `tag.arrived` event."""
        self.simulated.place(card)
        return await self.rig.next("tag.arrived")

    async def take(self, card):
        self.simulated.remove(card)
        await until(lambda: not self.reader.presence.uids)

    async def read(self, card, block, count=1, **body):
        return await self._ask(card_requests.read, card, ReadRequest(block=block, count=count, **body))

    async def write(self, card, block, data, **body):
        return await self._ask(card_requests.write, card, WriteRequest(block=block, data=data, **body))

    async def value(self, card, block, operation, amount=None, key=FACTORY_KEY, **body):
        request = ValueRequest(block=block, operation=operation, amount=amount, key=key, **body)
        return (await self._ask(card_requests.value, card, request)).value

    async def apdu(self, card, *apdus):
        return (await self._ask(card_requests.apdu, card, ApduRequest(apdus=apdus))).responses

    async def credential(self, card, name):
        return await self._ask(card_requests.read_credential, card, name)

    async def enrol(self, card, name, data, confirm=True):
        return await self._ask(card_requests.enrol, card, name, EnrolRequest(data=data, confirm=confirm))

    async def _ask(self, request, card, *arguments):
        if isinstance(card, str):
            uid = card
        elif getattr(card, "random_uid", False):
            uid = self.rig.taps()[-1][1]
        else:
            uid = card.uid.hex()
        return await request(self.reader, self.caller, uid, *arguments)


@asynccontextmanager
async def open_door(
    setup, *cards, link="clean", seed=0, keys=None, credentials=(), neighbour=False, **config
):
    """`keys` maps names to (type, hex). `config` adds to the reader's table. The cards have arrived."""
    async with Rig(setup.protocol, baud=setup.baud, seed=seed, config=setup.bus) as rig:
        simulated = rig.add("door", 1, config=config, **setup.reader)
        if neighbour:
            rig.add("neighbour", 2, **setup.reader)
        for name, (kind, value) in (keys or {}).items():
            rig.add_key(name, kind, value)
        rig.document["credentials"] = list(credentials)
        await rig.start()
        door = Door(rig, simulated)
        for card in cards:
            await door.tap(card)
        for fault, level in LINKS[link].items():
            setattr(door.faults, fault, level)
        yield door


async def outcome(request):
    """The answer, or the error."""
    try:
        return await request
    except GatewayError as error:
        return error


async def with_fault_at(door, frame, fault, request):
    """The outcome of a request whose n-th frame meets `fault`, or None if it has fewer frames."""
    struck = []
    door.faults.at(None, frame, lambda each: (struck.append(each), fault(each)))
    result = await outcome(request)
    door.faults.clear()
    return result if struck else None
