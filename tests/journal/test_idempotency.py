import asyncio
import contextlib
import hashlib
import shutil
import sqlite3

import pytest

from gateway.journal import Answer, IdempotencyStore, StateError
from gateway.model.errors import Busy, InvalidRequest, OutcomeUnknown
from tests.support.journal import full_disk
from tests.support.virtual_time import virtual_time

DEBIT = b'POST /value {"amount": 5, "key": "A0A1A2A3A4A5"}'


class Till:
    """Answers with how often its operation has run."""

    def __init__(self):
        self.runs = 0

    async def send(self, store, key="k", request=DEBIT, token="backend", **options):
        async with store.claim(token, key, request, **options) as claim:
            if claim.answer is None:
                self.runs += 1
                await asyncio.sleep(1)
                await claim.finish(Answer(200, b"%d" % self.runs))
            return int(claim.answer.body)


@contextlib.asynccontextmanager
async def opened(path):
    store = await IdempotencyStore.open(path)
    try:
        yield store
    finally:
        await store.close()


@virtual_time
async def test_repeats_get_the_first_answer_concurrently_and_after_a_restart(tmp_path):
    till = Till()
    async with opened(tmp_path) as store:
        assert await asyncio.gather(*(till.send(store) for _ in range(5))) == [1] * 5
    async with opened(tmp_path) as store:
        assert await till.send(store) == 1
        assert await till.send(store, token="another") == 2
        with pytest.raises(InvalidRequest, match="different request"):
            await till.send(store, request=DEBIT.replace(b"5", b"6"))
        with pytest.raises(InvalidRequest, match="1 to 255"):
            await till.send(store, key="k" * 256)


@virtual_time
async def test_a_crash_during_the_operation_makes_the_outcome_unknown(tmp_path):
    (running := tmp_path / "running").mkdir()
    async with opened(running) as store, store.claim("backend", "k", DEBIT):
        crashed = shutil.copytree(running, tmp_path / "crashed")
    async with opened(crashed) as store:
        with pytest.raises(OutcomeUnknown):
            await Till().send(store)


@virtual_time
async def test_a_released_claim_lets_the_waiting_repeat_run(tmp_path):
    async with opened(tmp_path) as store:
        async with store.claim("backend", "k", DEBIT) as claim:
            repeat = asyncio.create_task(Till().send(store))
            await asyncio.sleep(1)
            await claim.release()
        assert await repeat == 1


@virtual_time
async def test_a_request_cancelled_at_any_point_of_its_claim_can_be_repeated(tmp_path):
    async with opened(tmp_path) as store:
        for cancelled_at in (1, 2, 3):
            loop, calls = asyncio.get_running_loop(), []
            first = asyncio.create_task(Till().send(store, str(cancelled_at)))

            def run_and_cancel(*job, first=first, calls=calls, at=cancelled_at, real=loop.run_in_executor):
                calls.append(job)
                if len(calls) == at:
                    first.cancel()
                return real(*job)

            loop.run_in_executor = run_and_cancel
            await asyncio.wait([first])
            del loop.run_in_executor
            assert first.cancelled()
            assert await Till().send(store, str(cancelled_at)) == 1


@virtual_time
async def test_state_dir_holds_neither_the_request_nor_a_quick_hash_of_it(tmp_path):
    async with opened(tmp_path) as store:
        await Till().send(store, key="order-1234")
        stored = b"".join(path.read_bytes() for path in tmp_path.iterdir())
    for secret in (b"A0A1A2A3A4A5", b"order-1234", hashlib.sha256(DEBIT).digest()[:16]):
        assert secret not in stored


@virtual_time
async def test_a_full_disk_refuses_a_debit_and_lets_a_signal_through_once(tmp_path):
    till = Till()
    async with opened(tmp_path) as store:
        await till.send(store, "earlier")
    with full_disk(0):
        store = await IdempotencyStore.open(tmp_path)
        assert await till.send(store, "earlier") == 1
        with pytest.raises(Busy, match="nothing was sent"):
            await till.send(store, "debit")
        assert [await till.send(store, "signal", harmless_twice=True) for _ in range(2)] == [2, 2]
    assert await till.send(store, "debit") == 3
    await store.close()
    async with opened(tmp_path) as store:
        assert await till.send(store, "signal") == 2


@virtual_time
async def test_an_answer_that_the_disk_refuses_is_still_given_to_repeats(tmp_path):
    async with opened(tmp_path) as store:
        with contextlib.ExitStack() as later:
            async with store.claim("backend", "k", DEBIT) as claim:
                later.enter_context(full_disk())
                await claim.finish(Answer(200, b"7"))
            assert await Till().send(store) == 7


@virtual_time
async def test_keys_are_kept_for_a_day_and_within_the_size_limit(tmp_path, monkeypatch):
    till = Till()
    async with opened(tmp_path) as store:
        await till.send(store)
        await asyncio.sleep(23 * 3600)
        assert (await till.send(store, "b"), await till.send(store)) == (2, 1)
        await asyncio.sleep(2 * 3600)
        assert (await till.send(store, "c"), await till.send(store)) == (3, 4)
        monkeypatch.setattr("gateway.journal.claims.MAX_BYTES", 1)
        assert (await till.send(store, "d"), await till.send(store, "c")) == (5, 6)


@virtual_time
async def test_a_damaged_file_is_set_aside_and_a_newer_one_refused(tmp_path):
    (tmp_path / "requests.db").write_bytes(b"junk" * 2000)
    async with opened(tmp_path) as store:
        assert await Till().send(store) == 1
    assert [path.read_bytes() for path in tmp_path.glob("*.damaged-*")] == [b"junk" * 2000]
    with contextlib.closing(sqlite3.connect(tmp_path / "requests.db")) as db:
        db.execute("PRAGMA user_version = 2")
    with pytest.raises(StateError, match="format version 2"):
        await IdempotencyStore.open(tmp_path)
