import asyncio
import socket

import pytest

from gateway.model.clock import run, sleep_until


async def sleep_by_deadline(seconds):
    await sleep_until(asyncio.get_running_loop().time() + seconds)


@pytest.mark.parametrize("sleep", [asyncio.sleep, sleep_by_deadline])
@pytest.mark.parametrize("seconds", [0.00005, 0.0002, 0.0012, 0.005, 0.025])
def test_a_timer_never_fires_early_though_the_loop_wakes_before_it(sleep, seconds):
    async def shortest_sleep():
        loop, slept = asyncio.get_running_loop(), []
        for _ in range(10):
            started = loop.time()
            await sleep(seconds)
            slept.append(loop.time() - started)
        return min(slept)

    assert run(shortest_sleep()) >= seconds - 1e-6


def test_bytes_are_read_while_the_loop_polls_towards_one_timer_after_another():
    async def read_between_timers():
        loop = asyncio.get_running_loop()
        ours, theirs = socket.socketpair()
        with ours, theirs:
            ours.setblocking(False)
            reading = asyncio.create_task(loop.sock_recv(ours, 1))
            await asyncio.sleep(0)
            theirs.send(b"x")
            while not reading.done():
                await asyncio.sleep(0.0001)
            return reading.result()

    assert run(read_between_timers()) == b"x"
