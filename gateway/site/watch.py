"""Watching one reader: when to poll, take a census or probe, and what follows from the answer."""

import asyncio
import logging
import re
from collections.abc import Callable, Coroutine
from contextlib import suppress
from math import inf
from typing import Any

from gateway.bus.queue import Priority, traffic
from gateway.drivers.driver import Capability
from gateway.model.clock import sleep_until
from gateway.model.errors import BusDown, GatewayError, Timeout, Unsupported
from gateway.model.events import EventType
from gateway.model.tags import Tag
from gateway.site.arrival import describe, describe_unread
from gateway.site.health import Health
from gateway.site.reader import DepartureReason, OfflineReason, Reader

log = logging.getLogger(__name__)

# A census costs five idle polls, and it is the only way to see a tag leave.
_CENSUS_WITH_TAGS_S = 0.25
_CENSUS_WHILE_MISSING_S = 0.1
_CLOSE_S = 0.3


class Watch:
    """`explain_silence` words the advice for a reader that does not answer."""

    def __init__(self, reader: Reader, explain_silence: Callable[[Reader], str]) -> None:
        self.reader = reader
        self._explain_silence = explain_silence
        self._loop = asyncio.get_running_loop()
        self.health = Health(reader.counters)
        self.census_wanted = False
        self._census_at = -inf
        self._aside: asyncio.Task[None] | None = None
        self._debounce: asyncio.Task[None] | None = None
        self._crashed = self._closed = False

    async def close(self, deadline: float) -> None:
        """What a poll under way sees is still reported. After that, nothing is."""
        self.reader.signals.rest_for_good()
        with suppress(Timeout):
            await self.reader.lease.take(self._loop.time() + _CLOSE_S, first=True)
            self.reader.lease.release()
        self._closed = True
        await self.reader.close(deadline)

    async def probe(self) -> None:
        """Bring an offline reader online, if it answers and is the right one."""
        reader = self.reader
        await reader.lease.take(first=True)
        try:
            identity = await reader.driver.connect()
            if reader.offline_reason is OfflineReason.UNSUPPORTED:
                # It may be the poll that it refuses, and then it would come and go with every probe.
                self.census_wanted = True
                await reader.driver.poll((), census=True)
        except Exception as error:
            self._failed(error)
            return
        finally:
            reader.lease.release()
        if self._closed:
            return
        pinned = reader.settings.serial
        if pinned is None or _plain(pinned) == _plain(identity.serial or ""):
            self.health.worked(self._loop.time())
            reader.come_online(identity)
        else:
            self._refuse(
                OfflineReason.WRONG_SERIAL,
                f"the device at address {reader.settings.address} has serial {identity.serial or 'none'}, "
                f"but the config pins {pinned}. Are two adapters swapped? If it is new, change `serial`",
            )

    async def look(self) -> bool:
        """This reader's part of a round. Returns whether it used the bus."""
        reader = self.reader
        if self._aside and not self._aside.done():
            return False
        if reader.disturbed or not reader.lease.try_take():
            # The round does not wait for a request, and the census that a request causes counts as its own.
            self._put_aside(self._look_when_free())
            return False
        await self._look_and_release()
        return True

    def _put_aside(self, work: Coroutine[Any, Any, None]) -> None:
        with traffic(Priority.REQUEST):
            self._aside = self.reader.errands.spawn(work)

    async def _look_when_free(self) -> None:
        await self.reader.lease.take(first=True)
        # A request that makes way has kept the reader from its rounds, and used up its share of the bus.
        with traffic(Priority.POLL if self.reader.lease.lent else Priority.REQUEST):
            await self._look_and_release()

    async def _look_and_release(self) -> None:
        reader = self.reader
        handed_on = False
        try:
            if self._closed or not reader.online:
                return
            new = await self._poll_or_repeat()
            renamed = reader.presence.take_renamed()
            if (new or renamed) and reader.settings.credential:
                self._put_aside(self._read_credentials_and_release(new, renamed))
                handed_on = True
                return
            for tag in new:
                reader.arrive(tag, await describe(reader, tag))
            if reader.settings.inputs:
                await self._read_inputs()
        except Exception as error:
            self._failed(error)
        finally:
            if not handed_on:
                reader.lease.release()

    async def _poll_or_repeat(self) -> list[Tag]:
        """One lost frame must not cost a door a whole round. A failing reader or bus gets no repeat."""
        try:
            return await self._poll()
        except Timeout:
            if self.health.failing or len(self.reader.bus.unanswered) > 1:
                raise
        return await self._poll()

    async def _poll(self) -> list[Tag]:
        reader, presence = self.reader, self.reader.presence
        census = self.census_wanted or reader.disturbed
        if presence.uids and not census:
            every_s = _CENSUS_WHILE_MISSING_S if presence.missing else _CENSUS_WITH_TAGS_S
            census = self._loop.time() >= self._census_at + every_s
        sighting = await reader.driver.poll(presence.uids, census)
        now = self._loop.time()
        self.health.worked(now)
        if sighting.census:
            self._census_at = now
            reader.may_be_logged_in = False
        if census:
            self.census_wanted = not sighting.census and reader.disturbed
            reader.disturbed = False
        if self._closed or not (sighting.tags or presence.uids):
            return []
        new, left = presence.weigh(sighting, now)
        for tag in left:
            reader.depart(tag, DepartureReason.LEFT)
        return new

    async def _read_credentials_and_release(self, new: list[Tag], renamed: dict[Tag, Tag]) -> None:
        reader = self.reader
        reader.disturbed = reader.may_be_logged_in = True
        try:
            while new:
                reader.arrive(new[0], await describe(reader, new[0]))
                del new[0]
            # Two badges with random UIDs, one right after the other, differ in nothing but their credentials.
            for before, tag in renamed.items():
                details = await describe(reader, tag)
                if reader.presence.end_if_another(before, details):
                    reader.depart(before, DepartureReason.LEFT)
                    reader.arrive(tag, details)
        finally:
            reader.lease.release()
            for tag in new:
                reader.arrive(tag, describe_unread(reader, tag, BusDown("the gateway let go of the reader")))

    async def _read_inputs(self) -> None:
        reader = self.reader
        if Capability.INPUTS not in reader.capabilities:
            return
        for name, active in reader.inputs.weigh(await reader.driver.read_inputs(), self._loop.time()).items():
            reader.record(EventType.INPUT_CHANGED, {"input": name, "active": active})
        if reader.inputs.next_reading is not None and (not self._debounce or self._debounce.done()):
            self._debounce = reader.errands.spawn(self._read_until_settled())

    async def _read_until_settled(self) -> None:
        """The next round may come after the button has been let go."""
        reader = self.reader
        while (moment := reader.inputs.next_reading) is not None:
            await sleep_until(moment)
            await reader.lease.take(first=True)
            try:
                if reader.online:
                    await self._read_inputs()
            except Exception as error:
                self._failed(error)
                return
            finally:
                reader.lease.release()

    def _refuse(self, reason: OfflineReason, problem: str) -> None:
        self.health.refused(self._loop.time())
        self.reader.go_offline(reason, problem)

    def _failed(self, error: Exception) -> None:
        reader = self.reader
        if self._closed:
            return
        if isinstance(error, Unsupported):
            self._refuse(OfflineReason.UNSUPPORTED, str(error))
            return
        if not isinstance(error, GatewayError) and not self._crashed:
            self._crashed = True
            log.error("%s: the driver failed. Please report this with a trace", reader.id, exc_info=error)
        if self.health.failed(self._loop.time()) and reader.bus.wire.is_open:
            reader.go_offline(OfflineReason.NO_ANSWER, self._explain_silence(reader))


def _plain(serial: str) -> str:
    return re.sub("[ :-]", "", serial).upper()
