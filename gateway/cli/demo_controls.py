"""Routes by which the console plays with the simulator. Only `demo` adds them to the API."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from fastapi import APIRouter

from gateway.model.errors import NotFound
from gateway.simulator import Simulation

# Long enough for a slow bus to come round and read a credential.
TAP_MS = 1500


def demo_controls(simulation: Simulation) -> APIRouter:
    """Every route is async, because the simulator may be touched from its own loop only."""
    router = APIRouter(prefix="/demo", include_in_schema=False)

    @router.get("")
    async def state() -> dict[str, Any]:
        readers = simulation.readers
        lying = {id(card): name for name, reader in readers.items() for card in reader.cards}
        return {
            "cards": [
                {"id": name, "tag": card.tag.to_json(), "reader": lying.get(id(card))}
                for name, card in simulation.cards.items()
            ],
            "unplugged": [name for name, reader in readers.items() if not reader.powered],
        }

    @router.post("/readers/{reader}/tap/{card}", status_code=204)
    async def tap(reader: str, card: str) -> None:
        with _known():
            simulation.place(card, reader, for_ms=TAP_MS)

    @router.post("/readers/{reader}/place/{card}", status_code=204)
    async def place(reader: str, card: str) -> None:
        with _known():
            simulation.place(card, reader)

    @router.post("/cards/{card}/remove", status_code=204)
    async def remove(card: str) -> None:
        with _known():
            simulation.remove(card)

    @router.post("/readers/{reader}/unplug", status_code=204)
    async def unplug(reader: str) -> None:
        with _known():
            simulation.power_off(reader)

    @router.post("/readers/{reader}/replug", status_code=204)
    async def replug(reader: str) -> None:
        with _known():
            simulation.power_on(reader)

    return router


@contextmanager
def _known() -> Iterator[None]:
    try:
        yield
    except LookupError as error:
        raise NotFound(str(error)) from None
