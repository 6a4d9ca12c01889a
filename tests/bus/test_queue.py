import asyncio

import pytest

from gateway.bus.queue import QUEUE_LIMIT, BusQueue, Priority, traffic
from gateway.model.errors import Busy, Timeout
from tests.support.virtual_time import virtual_time


async def use(queue, priority, log, seconds=0.01, deadline=None):
    with traffic(priority, deadline):
        async with queue:
            log.append(priority)
            await asyncio.sleep(seconds)


async def keep_using(queue, priority, log, seconds):
    while True:
        await use(queue, priority, log, seconds)


@virtual_time
async def test_a_signal_waits_for_one_exchange_at_most():
    queue, log = BusQueue(), []
    others = [Priority.POLL, Priority.REQUEST] * 5
    await asyncio.gather(*(use(queue, priority, log) for priority in (*others, Priority.SIGNAL)))
    assert log.index(Priority.SIGNAL) == 1


@pytest.mark.parametrize("request_s", [0.002, 0.01, 0.1])
@virtual_time
async def test_requests_and_polls_share_the_wire_by_time(request_s):
    queue, log = BusQueue(), []
    tasks = [asyncio.create_task(keep_using(queue, Priority.POLL, log, 0.01))]
    tasks += [asyncio.create_task(keep_using(queue, Priority.REQUEST, log, request_s)) for _ in range(8)]
    await asyncio.sleep(10)
    for task in tasks:
        task.cancel()
    assert log.count(Priority.REQUEST) * request_s == pytest.approx(4, abs=0.3)
    assert log.count(Priority.POLL) * 0.01 == pytest.approx(6, abs=0.3)


@virtual_time
async def test_a_full_queue_refuses_at_once():
    queue, log = BusQueue(), []
    uses = (use(queue, Priority.REQUEST, log) for _ in range(QUEUE_LIMIT + 3))
    outcomes = await asyncio.gather(*uses, return_exceptions=True)
    assert [type(outcome) for outcome in outcomes if outcome] == [Busy, Busy]


@virtual_time
async def test_what_is_cancelled_or_too_late_never_gets_a_turn():
    queue, log = BusQueue(), []
    soon = asyncio.get_running_loop().time() + 0.5
    first = asyncio.create_task(use(queue, Priority.POLL, log, 1))
    late = asyncio.create_task(use(queue, Priority.SIGNAL, log, deadline=soon))
    gone = asyncio.create_task(use(queue, Priority.REQUEST, log))
    await asyncio.sleep(0.1)
    gone.cancel()
    with pytest.raises(Timeout):
        await late
    await first
    await use(queue, Priority.POLL, log)
    assert (log, queue.depth) == ([Priority.POLL, Priority.POLL], 0)
