"""Time. Deadlines use the event loop's monotonic clock; the wall clock only labels events."""

import asyncio
import select
import selectors
from collections.abc import Callable, Coroutine
from datetime import UTC, datetime
from typing import Any, TypeVar

from gateway.model.threads import DISPOSABLE_THREADS

T = TypeVar("T")

_SELECT_LIMIT = 1024  # select() takes no descriptor from here on
_WAKING_S = 0.0002
_RESUMING_S = 0.00006  # from a timer to the task that waits for it


def timestamp(seconds: float | None = None) -> str:
    """Wall-clock time as events carry it: 2026-03-01T08:15:02.118Z."""
    moment = datetime.now(UTC) if seconds is None else datetime.fromtimestamp(seconds, UTC)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


async def sleep_until(moment: float) -> None:
    """Sleep until the loop's clock has reached `moment`, even when a timer fires early."""
    loop = asyncio.get_running_loop()
    # The task resumes a little early and spins to the moment. Another loop's clock may stand still meanwhile.
    early_s = _RESUMING_S if isinstance(loop, _Loop) else 0
    while (left := moment - loop.time()) > 0:
        if left > early_s:
            await asyncio.sleep(left - early_s)


class _FineSelector(selectors.DefaultSelector):
    """epoll rounds a wait up to whole milliseconds, which would turn a 1.2 ms guard time into 2 ms.

    So a short wait goes through select() on the epoll descriptor itself, which counts microseconds. The
    kernel still wakes a sleeper late, so the wait ends that much early, and the loop polls through the rest.
    """

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        if timeout and self.fileno() < _SELECT_LIMIT:
            if timeout > 0.006:
                return super().select(timeout - 0.002)
            if timeout > _WAKING_S and not select.select([self.fileno()], [], [], timeout - _WAKING_S)[0]:
                return []
            timeout = 0
        return super().select(timeout)


class _Loop(asyncio.SelectorEventLoop):
    def run_in_executor(self, executor: Any, func: Callable[..., T], *args: Any) -> asyncio.Future[T]:  # type: ignore[override]
        return super().run_in_executor(executor or DISPOSABLE_THREADS, func, *args)


def new_event_loop() -> asyncio.AbstractEventLoop:
    """An event loop whose timers are fine enough for serial timing, and whose end waits for no thread."""
    return _Loop(_FineSelector())


def run(main: Coroutine[Any, Any, T]) -> T:
    """`asyncio.run` on that loop."""
    with asyncio.Runner(loop_factory=new_event_loop) as runner:
        return runner.run(main)
