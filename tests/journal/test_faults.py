import asyncio
import errno
import random
import signal
import sqlite3
import sys
import zlib
from contextlib import closing
from pathlib import Path

import pytest

from gateway.journal import GapReason, Journal, StateError
from gateway.journal.feed import RECENT_EVENTS
from gateway.model.events import EventType
from tests.support.journal import crash, full_disk, seqs, take, tap, taps
from tests.support.virtual_time import until, virtual_time

ENDLESS_TAPS = """
import asyncio, pathlib, sys
from gateway.journal import Journal
from tests.support.journal import tap

async def main():
    journal = await Journal.open(pathlib.Path(sys.argv[1]), "hq")
    tap(journal)
    async for delivery in journal.subscribe():
        print(delivery.event.seq, flush=True)
        tap(journal)

asyncio.run(main())
"""


@pytest.fixture
def state(tmp_path):
    return tmp_path / "state"


async def test_every_published_event_survives_kill_9(state):
    process = await asyncio.create_subprocess_exec(
        sys.executable,
        "-c",
        ENDLESS_TAPS,
        state,
        stdout=asyncio.subprocess.PIPE,
        cwd=Path(__file__).parents[2],
    )
    try:
        lines = [await process.stdout.readline() for _ in range(30)]
    finally:
        process.send_signal(signal.SIGKILL)
    published = int((lines + (await process.communicate())[0].split())[-1])
    async with await Journal.open(state, "hq") as journal:
        page = await journal.page(after=0, limit=10**6)
        assert journal.head >= published
        assert (page.gap, [event.seq for event in page.events]) == (None, list(range(1, journal.head + 1)))


@pytest.mark.parametrize("writable_bytes", [4096, 0])
@virtual_time
async def test_on_a_full_disk_taps_stay_live_and_are_saved_when_there_is_room(state, writable_bytes, caplog):
    async with await Journal.open(state, "hq") as journal:
        subscription = journal.subscribe()
        with full_disk(writable_bytes):
            for seq in (1, 2, 3):
                tap(journal)
                [event] = await take(subscription, 1)
                assert (event["seq"], event["replayed"]) == (seq, False)
                await asyncio.sleep(2)
            assert "disk is full" in journal.health.problem
            assert journal.statistics.unsaved_events == 3
        await until(lambda: journal.health.writable)
        await crash(journal, state)
    assert caplog.text.count("cannot write") == 1
    async with await Journal.open(state, "hq") as journal:
        page = await journal.page(after=0, journal=event["journal"])
    assert (page.gap, [event.seq for event in page.events], page.next_after) == (None, [1, 2, 3], 3)


@pytest.mark.parametrize("writable_bytes", [4096, 0])
@virtual_time
async def test_seqs_published_on_a_full_disk_are_not_reused_after_a_crash(state, writable_bytes):
    journal = await Journal.open(state, "hq")
    await taps(journal, 2)
    with full_disk(writable_bytes):
        await taps(journal, 3)
    await crash(journal, state)
    for _ in range(2):
        async with await Journal.open(state, "hq") as again:
            assert 2 not in [event.seq for event in again.open_visits()]
            tap(again)
            event, gap, new = await take(again.subscribe(after=1, journal=journal.id), 3)
        assert (event["seq"], gap["reason"], gap["after"]) == (2, "lost", 2)
        assert new["seq"] == gap["resume_after"] + 1 > 5


def read_only(_directory):
    raise OSError(errno.EROFS, "Read-only file system")


@pytest.mark.parametrize(("writable_bytes", "names_change"), [(4096, True), (0, True), (0, False)])
@virtual_time
async def test_restarts_on_a_full_disk_never_repeat_a_seq_within_a_journal(
    state, writable_bytes, names_change, monkeypatch
):
    async with await Journal.open(state, "hq") as journal:
        await taps(journal, 2)
    if not names_change:
        monkeypatch.setattr("gateway.journal.watermark.sync_directory", read_only)
    seen = [(journal.id, 1), (journal.id, 2)]
    with full_disk(writable_bytes):
        for attempt in range(4):
            async with await Journal.open(state, "hq") as journal:
                if attempt == 0:
                    assert seqs(await take(journal.subscribe(after=0), 2)) == [1, 2]
                subscription = journal.subscribe()
                tap(journal)
                while "seq" not in (event := (await take(subscription, 1))[0]):
                    assert event["reason"] == "other_journal"
                seen.append((event["journal"], event["seq"]))
                assert not journal.health.writable
    assert len(set(seen)) == 6
    assert len({id for id, _ in seen}) == (1 if names_change else 5)


@virtual_time
async def test_a_first_start_on_a_full_disk_works_from_memory_until_there_is_room(state):
    with full_disk(0):
        journal = await Journal.open(state, "hq")
        await taps(journal, 2)
        assert seqs(await take(journal.subscribe(after=0), 2)) == [1, 2]
    await until(lambda: journal.health.writable)
    await journal.close()
    async with await Journal.open(state, "hq") as again:
        assert seqs(await take(again.subscribe(after=0, journal=journal.id), 2)) == [1, 2]


@virtual_time
async def test_what_memory_cannot_hold_during_a_full_disk_becomes_a_gap(state):
    async with await Journal.open(state, "hq") as journal:
        await taps(journal, 1)
        with full_disk():
            await taps(journal, RECENT_EVENTS + 10)
            during = await take(journal.subscribe(after=0), 3)
        await until(lambda: journal.health.writable)
    async with await Journal.open(state, "hq") as journal:
        assert await take(journal.subscribe(after=0), 3) == during
    first, gap, following = during
    assert (first["seq"], gap["reason"], gap["resume_after"], following["seq"]) == (1, "lost", 11, 12)


@pytest.mark.parametrize("damage", [lambda data: b"junk" * 2000, lambda data: data[:6000]])
@virtual_time
async def test_a_file_found_damaged_at_the_start_is_set_aside(state, damage):
    async with await Journal.open(state, "hq") as old:
        await taps(old, 5)
    damaged = damage((state / "journal.db").read_bytes())
    (state / "journal.db").write_bytes(damaged)
    async with await Journal.open(state, "hq") as journal:
        [aside] = state.glob("journal.db.damaged-*")
        assert journal.health.writable and aside.name in journal.health.damage
        tap(journal)
        gap, event = await take(journal.subscribe(after=5, journal=old.id), 2)
    assert (gap["reason"], event["seq"]) == ("other_journal", 6)
    assert aside.read_bytes() == damaged


@virtual_time
async def test_a_changed_uid_is_never_served_and_the_file_is_set_aside_at_run_time(state):
    async with await Journal.open(state, "hq") as journal:
        tap(journal, "0123456789ABCD", type=EventType.TAG_WRITTEN)
    path = state / "journal.db"
    path.write_bytes(path.read_bytes().replace(b"0123456789ABCD", b"0123456789ABCE"))
    async with await Journal.open(state, "hq") as journal:
        live = journal.subscribe()
        await taps(journal, 1)
        page = await journal.page(after=0)
        assert (page.gap.reason, [event.seq for event in page.events]) == (GapReason.LOST, [2])
        await until(lambda: journal.health.damage)
        tap(journal)
        assert seqs(await take(live, 2)) == [2, 3]
    assert len(list(state.glob("journal.db.damaged-*"))) == 1
    async with await Journal.open(state, "hq") as again:
        assert seqs(await take(again.subscribe(after=1, journal=journal.id), 2)) == [2, 3]


@virtual_time
async def test_a_file_removed_at_run_time_is_made_again_from_memory(state):
    async with await Journal.open(state, "hq") as journal:
        await taps(journal, 2)
        (state / "journal.db").unlink()
        await taps(journal, 1)
        assert "removed" in journal.health.damage
    async with await Journal.open(state, "hq") as again:
        assert seqs(await take(again.subscribe(after=0, journal=journal.id), 3)) == [1, 2, 3]


@virtual_time
async def test_a_restored_backup_does_not_reuse_seqs(state):
    async with await Journal.open(state, "hq") as journal:
        await taps(journal, 2)
    backup = (state / "journal.db").read_bytes()
    async with await Journal.open(state, "hq") as journal:
        await taps(journal, 2)
    (state / "journal.db").write_bytes(backup)
    async with await Journal.open(state, "hq") as journal:
        tap(journal)
        gap, event = await take(journal.subscribe(after=2), 2)
    assert (gap["reason"], event["seq"]) == ("lost", 6)


@virtual_time
async def test_taps_flow_wherever_the_file_is_garbled(state):
    async with await Journal.open(state, "hq") as journal:
        await taps(journal, 100)
    intact = {path: path.read_bytes() for path in state.iterdir()}
    chance = random.Random(1)
    for _ in range(25):
        for path, content in intact.items():
            path.write_bytes(content)
        with (state / "journal.db").open("r+b") as file:
            pages = len(intact[state / "journal.db"]) // 4096
            file.seek(chance.randrange(pages) * 4096 + chance.choice([0, chance.randrange(3900, 4080)]))
            file.write(chance.randbytes(16))
        async with await Journal.open(state, "hq") as journal:
            subscription = journal.subscribe()
            await journal.page(after=0, limit=1000)
            tap(journal)
            assert seqs(await take(subscription, 1)) == [101]
            assert journal.health.writable


@virtual_time
async def test_a_garbled_watermark_is_not_taken_for_a_newer_format(state):
    async with await Journal.open(state, "hq") as journal:
        await taps(journal, 2)
    watermark = state / "journal.seq"
    watermark.write_bytes(b"9" + watermark.read_bytes()[1:])
    async with await Journal.open(state, "hq") as again:
        assert (again.id, again.head >= 2) == (journal.id, True)
    watermark.write_bytes(b"2 other fields %08x\n" % zlib.crc32(b"2 other fields"))
    with pytest.raises(StateError, match="format version 2"):
        await Journal.open(state, "hq")


@virtual_time
async def test_a_backup_of_a_running_journal_can_be_restored_on_a_new_machine(state, tmp_path):
    (restored := tmp_path / "restored").mkdir()
    async with await Journal.open(state, "hq") as journal:
        await taps(journal, 2)
        with (
            closing(sqlite3.connect(state / "journal.db")) as source,
            closing(sqlite3.connect(restored / "journal.db")) as backup,
        ):
            source.backup(backup)
        await taps(journal, 2)
    async with await Journal.open(restored, "hq") as again:
        tap(again)
        event, gap, new = await take(again.subscribe(after=1, journal=journal.id), 3)
    assert (event["seq"], gap["reason"], new["seq"] > 4) == (2, "lost", True)


@virtual_time
async def test_restarts_on_a_disk_that_takes_no_write_keep_the_journal(state):
    async with await Journal.open(state, "hq") as journal:
        await taps(journal, 2)
    with full_disk(0):
        for _ in range(3):
            async with await Journal.open(state, "hq") as again:
                await taps(again, 1)
    async with await Journal.open(state, "hq") as last:
        assert (last.id, last.health.damage) == (journal.id, None)
        assert last.head >= again.head
        assert seqs(await take(last.subscribe(after=0), 2)) == [1, 2]
    assert not list(state.glob("*.jump-*"))


@virtual_time
async def test_a_subscriber_that_missed_nothing_is_told_when_a_crash_has_lost_the_open_visits(state):
    journal = await Journal.open(state, "hq")
    with full_disk(4096):
        await taps(journal, 3)
    await crash(journal, state)
    async with await Journal.open(state, "hq") as again:
        tap(again)
        gap, event = await take(again.subscribe(after=3, journal=journal.id), 2)
    assert (gap["reason"], event["seq"]) == ("lost", gap["resume_after"] + 1)
