"""One configured reader as the site knows it: its state, its events and its lease."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Mapping
from enum import StrEnum
from typing import Any, TypeVar

from gateway.bus.queue import Priority, traffic
from gateway.cards.patience import between_tries
from gateway.drivers.driver import Capability, Driver, Identity
from gateway.drivers.family import Family
from gateway.model.errors import ReaderOffline, Unsupported
from gateway.model.events import EventType
from gateway.model.tags import Tag
from gateway.site.context import Context
from gateway.site.errands import Begin, Errands
from gateway.site.inputs import Inputs
from gateway.site.lease import Lease
from gateway.site.presence import Presence
from gateway.site.signals import Signals

log = logging.getLogger(__name__)

T = TypeVar("T")

REQUEST_DEADLINE_S = 10.0
"""A request that has not reached the wire by then is dropped."""
_FINISH_S = 0.8
"""At shutdown, for operations to end. Outputs get longer, since an operation may raise one."""


class OfflineReason(StrEnum):
    STARTING = "starting"  # not asked yet; never in an event
    NO_ANSWER = "no_answer"
    BUS_DOWN = "bus_down"
    WRONG_SERIAL = "wrong_serial"
    UNSUPPORTED = "unsupported"
    REMOVED = "removed"


class DepartureReason(StrEnum):
    LEFT = "left"
    READER_OFFLINE = "reader_offline"


_UNREACHED = (OfflineReason.NO_ANSWER, OfflineReason.BUS_DOWN)


class Reader:
    """`identity` is that of the last device accepted. `disturbed`: a request has been at its tags."""

    def __init__(self, driver: Driver, family: Family, context: Context) -> None:
        self.driver, self.family, self.context = driver, family, context
        self.settings, self.bus = driver.settings, driver.bus
        self.id = self.settings.id
        self.counters = self.bus.counters[self.settings.address]
        self.identity: Identity | None = None
        self.offline_reason: OfflineReason | None = OfflineReason.STARTING
        self.problem: str | None = "it has not answered yet"
        self.disturbed = False
        self.may_be_logged_in = False
        self.lease = Lease(self.id)
        self.errands = Errands()
        self.presence = Presence(self.settings.depart_after_ms / 1000)
        self.inputs = Inputs(self.settings.inputs)
        self.signals = Signals(driver)
        self._loop = asyncio.get_running_loop()

    @property
    def online(self) -> bool:
        return self.offline_reason is None

    @property
    def capabilities(self) -> frozenset[Capability]:
        return self.identity.capabilities if self.identity else frozenset()

    def record(self, type: EventType, details: Mapping[str, Any]) -> None:
        self.context.record(type, self.bus.settings.id, self.id, details)

    def require(self, *capabilities: Capability) -> None:
        """Refuse a request that this reader cannot serve now."""
        self.bus.wire.require_open()
        if not self.online:
            raise ReaderOffline(f"reader '{self.id}' is offline: {self.problem}")
        for capability in capabilities:
            if capability not in self.capabilities:
                raise Unsupported(f"reader '{self.id}' lacks the capability '{capability}'")

    async def under_lease(self, operation: Callable[[], Awaitable[T]], *, with_tags: bool = True) -> T:
        """Run a request's exchanges with no poll of this reader between them, and never only some of them.

        An operation `with_tags` is followed by a census. One that has lost its tag lets the reader be polled
        before each new try, as the next person may be at the door by then.
        """
        self.require()
        deadline = self._loop.time() + REQUEST_DEADLINE_S

        async def work(begin: Begin) -> T:
            leased = True

            async def make_way() -> None:
                nonlocal leased
                leased = False
                await self.lease.make_way()
                leased = self.disturbed = self.may_be_logged_in = True

            await self.lease.take(deadline)
            try:
                with traffic(Priority.REQUEST, deadline):
                    async with self.bus.turn:
                        self.require()
                        begin()
                if with_tags:
                    self.disturbed = self.may_be_logged_in = True
                    between_tries.set(make_way)
                return await operation()
            finally:
                if leased:
                    self.lease.release()

        return await self.errands.run(work)

    def arrive(self, tag: Tag, details: Mapping[str, Any]) -> None:
        self.presence.admit(tag, self._loop.time(), details)
        self.record(EventType.TAG_ARRIVED, {"tag": tag.to_json(), **details})
        if not self.online:  # it went while the credential was read
            self._depart_all()

    def depart(self, tag: Tag, reason: DepartureReason) -> None:
        self.record(EventType.TAG_DEPARTED, {"tag": tag.to_json(), "reason": reason})

    def come_online(self, identity: Identity) -> None:
        details = {"address": self.settings.address, "firmware": identity.firmware, "serial": identity.serial}
        if self.identity and self.identity.serial != identity.serial:
            details["previous_serial"] = self.identity.serial
            log.warning(
                "%s is another device now: serial %s, was %s", self.id, identity.serial, self.identity.serial
            )
        log.info("%s is online: %s, serial %s", self.id, identity.firmware, identity.serial or "none")
        self.identity, self.offline_reason, self.problem = identity, None, None
        self.record(EventType.READER_ONLINE, details)
        self.signals.set_reachable(True)

    def go_offline(self, reason: OfflineReason, problem: str) -> None:
        """Says so once, and again only for a reason that is news."""
        before, self.offline_reason, self.problem = self.offline_reason, reason, problem
        self.signals.set_reachable(False)
        if reason is OfflineReason.WRONG_SERIAL:
            self.signals.forget()
        self.inputs.interrupt()
        if reason is before:
            return
        if reason is not OfflineReason.BUS_DOWN:
            log.warning("%s is offline: %s", self.id, problem)
        self._depart_all()
        if before in (None, OfflineReason.STARTING) or reason not in _UNREACHED:
            self.record(EventType.READER_OFFLINE, {"reason": reason, "detail": problem})

    def _depart_all(self) -> None:
        for tag in self.presence.clear():
            self.depart(tag, DepartureReason.READER_OFFLINE)

    def take_over(self, earlier: "Reader") -> None:
        """Go on where the reader of the last config left off, so that a reload makes and loses no event."""
        self.identity = earlier.identity
        self.presence.take_over(earlier.presence)
        self.inputs.take_over(earlier.inputs)

    async def close(self, deadline: float) -> None:
        """Tags stay present: a card that lies on the reader through a restart makes no second arrival."""
        await self.errands.close(_FINISH_S)
        await self.signals.close(deadline)
