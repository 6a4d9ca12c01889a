"""A gateway as a process: signals, reloads and systemd."""

import asyncio
import gc
import logging
import os
import signal
import threading
from collections.abc import Callable, Coroutine
from typing import Any

from gateway import __version__
from gateway.config.findings import ConfigError
from gateway.config.settings import Settings
from gateway.daemon.gateway import Gateway
from gateway.daemon.systemd import feed_watchdog, notify

log = logging.getLogger(__name__)

_STOP_WITHIN_S = 2.8


async def run_service(
    gateway: Gateway,
    load: Callable[[], Settings] | None = None,
    beside: Callable[[], Coroutine[Any, Any, None]] | None = None,
) -> None:
    """Run until SIGTERM or SIGINT. `beside` runs while the gateway does.

    SIGHUP applies what `load` returns. Without `load` it means that the terminal has gone, and stops.
    """
    loop, signalled, stopping = asyncio.get_running_loop(), asyncio.Event(), False

    def stop() -> None:
        nonlocal stopping
        if not stopping:
            stopping = True
            signalled.set()
            _exit_after(_STOP_WITHIN_S)

    loop.add_signal_handler(signal.SIGTERM, stop)
    loop.add_signal_handler(signal.SIGINT, stop)
    loop.add_signal_handler(signal.SIGHUP, signalled.set if load else stop)
    async with gateway, asyncio.TaskGroup() as tasks:
        gc.freeze()  # a full collection over all that is loaded by now would hold up a round
        log.info("rfid-gateway %s is listening on %s", __version__, gateway.url)
        notify("READY=1", f"STATUS=Listening on {gateway.url}")
        chores = [tasks.create_task(feed_watchdog(lambda: gateway.parts.site.alive))]
        if beside:
            chores.append(tasks.create_task(beside()))
        while await signalled.wait() and load and not stopping:
            signalled.clear()
            await _reload(gateway, load)
        notify("STOPPING=1")
        for chore in chores:
            chore.cancel()
    log.info("stopped")


async def _reload(gateway: Gateway, load: Callable[[], Settings]) -> None:
    notify("RELOADING=1", f"MONOTONIC_USEC={int(asyncio.get_running_loop().time() * 1e6)}")
    status = f"Listening on {gateway.url}"
    try:
        await gateway.apply(await asyncio.to_thread(load))
    except ConfigError as error:
        for problem in error.problems:
            log.error("%s", problem)
        log.error("the config is not reloaded, and nothing has changed")
        status += " with the earlier config: the log says why the new one was refused"
    except Exception:  # the doors that work must go on working
        log.exception("the reload failed, and may be applied in part. Please report this")
        status += " after a reload that failed"
    else:
        log.info("the config is reloaded")
    notify("READY=1", f"STATUS={status}")


def _exit_after(seconds: float) -> None:
    """For a disk that hangs. Whatever has been published or answered is on it already."""

    def give_up() -> None:
        log.error("the gateway did not stop within %s s, and ends as it is", seconds)
        os._exit(1)

    timer = threading.Timer(seconds, give_up)
    timer.daemon = True
    timer.start()
