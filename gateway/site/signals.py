"""A reader's LED, beeper and output: raised for a time, and brought back to rest whatever happens.

The bus queue's turn is the lock here. What to send is decided only when the turn has come, so that nothing
that waited in line can raise an output after its time.
"""

import asyncio
import logging
from contextlib import suppress
from dataclasses import asdict, replace
from math import inf
from typing import Any

from gateway.bus.queue import Priority, traffic
from gateway.drivers.driver import Driver, Outputs
from gateway.model.errors import BusDown, GatewayError, OutcomeUnknown
from gateway.site.errands import Begin, cancel

log = logging.getLogger(__name__)

# A door that opens later than this opens for somebody else.
SIGNAL_DEADLINE_S = 1.0
_RETRY_S = 0.1
_REST = Outputs()
_AT_REST = asdict(_REST)


class Signals:
    def __init__(self, driver: Driver) -> None:
        self._driver = driver
        self._loop = asyncio.get_running_loop()
        self._raised: dict[str, tuple[Any, float]] = {}  # field of `Outputs`: its value, and until when
        self._known: Outputs | None = None
        self._known_until = inf
        self._reachable = self._closing = self._may_be_open = False
        self._changed = asyncio.Event()
        self._keeper: asyncio.Task[None] | None = None

    @property
    def outputs(self) -> Outputs | None:
        """What the reader last confirmed, or None if that is not known."""
        return self._known if self._known_until == inf else None

    async def send(self, asked: dict[str, Any], duration_s: float, begin: Begin) -> None:
        """Set fields of `Outputs`. `OutcomeUnknown` takes them back; other errors mean none was sent."""
        bus = self._driver.bus
        with traffic(Priority.SIGNAL, self._loop.time() + SIGNAL_DEADLINE_S):
            async with bus.turn:
                bus.wire.require_open()
                if self._closing:
                    raise BusDown("the gateway is letting go of this reader. Nothing was sent")
                begin()
                # A signal that ends another holds even if it is not confirmed.
                self._add({name: value for name, value in asked.items() if value == _AT_REST[name]}, 0)
                before = dict(self._raised)
                self._add(asked, duration_s)
                self._known = None  # the reader may have restarted, and dropped what it had confirmed
                try:
                    await self._drive()
                    self._add(asked, duration_s)  # the time counts from now
                except BaseException as error:
                    self._raised = before
                    if isinstance(error, GatewayError):
                        raise OutcomeUnknown(
                            f"the signal was not confirmed and is taken back: {error}"
                        ) from None
                    raise
                finally:
                    if self._closing or not self._reachable:
                        self._raised = {}
                    self._wake()

    def raised_by_command(self, longest_s: float) -> None:
        """A raw command may have raised something. That, too, has an end, which no later one puts off."""
        self._known_until = min(self._known_until, self._loop.time() + (0 if self._closing else longest_s))
        self._may_be_open = True
        self._wake()

    def set_reachable(self, reachable: bool) -> None:
        """A reader that comes or goes loses its signals, and is put to rest as soon as it can be."""
        self._reachable = reachable
        self._may_be_open |= reachable
        self._raised, self._known, self._known_until = {}, None, inf
        self._wake()

    def forget(self) -> None:
        """Another device answers at this address. Its pin may be an input."""
        self._may_be_open = False

    def rest_for_good(self) -> None:
        """An output that may be high gets a last chance, even at a reader that counts as offline."""
        self._closing = True
        self._reachable |= self._may_be_open and self._driver.bus.wire.is_open
        self._raised, self._known, self._known_until = {}, self.outputs, inf
        self._wake()

    async def close(self, deadline: float) -> None:
        if self._keeper:
            await asyncio.wait((self._keeper,), timeout=deadline - self._loop.time())
        if self._may_be_open:
            log.warning("%s did not confirm that its output is at rest", self._driver.settings.id)
        self._reachable = False
        await cancel(self._keeper)

    def _add(self, asked: dict[str, Any], duration_s: float) -> None:
        end = self._loop.time() + duration_s
        for name, value in asked.items():
            earlier, earlier_end = self._raised.pop(name, (None, end))
            if value != _AT_REST[name]:
                self._raised[name] = (value, max(end, earlier_end) if value == earlier else end)

    def _wanted(self) -> Outputs:
        now = self._loop.time()
        if now >= self._known_until:
            self._known, self._known_until = None, inf
        self._raised = {name: raised for name, raised in self._raised.items() if raised[1] > now}
        return Outputs(**{name: value for name, (value, _) in self._raised.items()})

    async def _drive(self) -> None:
        wanted, now = self._wanted(), self._loop.time()
        known, self._known = self._known, None
        hold_s = max((end - now for _, end in self._raised.values()), default=0.0)
        self._may_be_open |= wanted.output
        if self._closing and self._may_be_open:
            # Time is short: the door alone, so that no LED of this reader goes ahead of another's door.
            await self._driver.drive(_REST, Outputs(output=True), 0)
            self._known = known and replace(known, output=False)
        else:
            await self._driver.drive(wanted, known, hold_s)
            self._known = wanted
        self._may_be_open = wanted.output or self._known_until != inf

    def _wake(self) -> None:
        self._changed.set()
        if self._reachable and (not self._keeper or self._keeper.done()):
            self._keeper = asyncio.create_task(self._keep())

    async def _keep(self) -> None:
        failures = 0
        while self._reachable:
            self._changed.clear()
            if self._wanted() != self._known:
                try:
                    # Repeats share the bus, or a few dead readers would keep every poll off it.
                    urgent = not failures and (self._may_be_open or not self._closing)
                    with traffic(Priority.SIGNAL if urgent else Priority.REQUEST):
                        async with self._driver.bus.turn:
                            if self._reachable and self._wanted() != self._known:
                                await self._drive()
                    failures = 0
                except Exception as error:
                    failures += 1
                    if failures == 3:
                        log.warning("%s: outputs are not confirmed yet: %s", self._driver.settings.id, error)
                    await asyncio.sleep(_RETRY_S * min(failures, 5))
                continue
            next_end = min((self._known_until, *(end for _, end in self._raised.values())))
            if next_end == inf:
                return
            with suppress(TimeoutError):
                async with asyncio.timeout_at(next_end):
                    await self._changed.wait()
