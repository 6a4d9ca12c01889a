"""Buses: their state, discovery and trace."""

from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel

from gateway.api.once import Once
from gateway.api.operation import ON_THE_BUS, TheBus, TheCaller, TheParts, guarded
from gateway.bus.trace import TraceEntry
from gateway.model.access import Scope
from gateway.model.errors import InvalidRequest, NotFound
from gateway.site import bus_requests
from gateway.site.bus_requests import DiscoveryReport
from gateway.site.status import BusStatus

router = APIRouter(prefix="/v1/buses", tags=["Buses"])


class BusList(BaseModel):
    buses: list[BusStatus]


class ExchangeList(BaseModel):
    exchanges: list[TraceEntry]


@router.get("", summary="All buses", **guarded(Scope.READ))
async def list_buses(parts: TheParts) -> BusList:
    return BusList(buses=[BusStatus.of(bus) for bus in parts.site.buses.values()])


@router.get("/{bus}", summary="One bus", **guarded(Scope.READ, NotFound))
async def get_bus(bus: TheBus) -> BusStatus:
    return BusStatus.of(bus)


@router.post(
    "/{bus}/discover",
    summary="Find the readers on a bus",
    response_model=DiscoveryReport,
    **guarded(Scope.ADMIN, *ON_THE_BUS),
)
async def discover_readers(bus: TheBus, caller: TheCaller, once: Once) -> Response:
    """Also those that are not in the config. It may take many seconds, and taps go on meanwhile."""
    return await once(lambda: bus_requests.discover(bus, caller), harmless_twice=True)


@router.get("/{bus}/trace", summary="The latest exchanges", **guarded(Scope.ADMIN, NotFound, InvalidRequest))
async def get_trace(
    bus: TheBus,
    limit: Annotated[int, Query(ge=1, le=500, description="The newest so many.")] = 100,
    after: Annotated[int, Query(ge=0, description="Only those with a higher `number`.")] = 0,
    faults: Annotated[bool, Query(description="Only those that went wrong, which are kept longer.")] = False,
) -> ExchangeList:
    """Raw and decoded, oldest first, with keys masked."""
    return ExchangeList(exchanges=bus.bus.trace.entries(limit, after, faults=faults))
