"""What systemd is told: readiness, status, and that the buses are alive. Without systemd, nothing."""

import asyncio
import logging
import os
import socket
from collections.abc import Callable

log = logging.getLogger(__name__)


def notify(*lines: str) -> None:
    if not (address := os.environ.get("NOTIFY_SOCKET")):
        return
    try:
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) as manager:
            manager.sendto("\n".join(lines).encode(), f"\0{address[1:]}" if address[0] == "@" else address)
    except OSError as error:
        log.warning("cannot reach systemd: %s", error.strerror or error)


async def feed_watchdog(alive: Callable[[], bool]) -> None:
    microseconds = os.environ.get("WATCHDOG_USEC", "")
    mine = os.environ.get("WATCHDOG_PID") in (None, str(os.getpid()))
    if not (mine and microseconds.isdecimal() and int(microseconds)):
        return
    fed = True
    while True:
        was_fed, fed = fed, alive()
        if fed:
            notify("WATCHDOG=1")
        elif was_fed:
            log.error("a bus is stuck, so the watchdog is no longer fed and will restart the gateway")
        await asyncio.sleep(int(microseconds) / 1e6 / 4)
