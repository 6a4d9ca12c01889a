import asyncio
import shutil

from standardwebhooks import Webhook

from gateway.config.settings import Settings
from gateway.journal import Retention
from tests.support.journal import full_disk, tap, taps
from tests.support.sinks import SECRET, Receiver, answer, problem, running
from tests.support.virtual_time import virtual_time


@virtual_time
async def test_a_dead_endpoint_delays_nothing_else_and_shows_its_lag(tmp_path):
    async with Receiver() as silent, Receiver() as well:
        silent.usual = b""
        webhooks = [silent.webhook("silent"), well.webhook("well")]
        async with running(tmp_path, webhooks=webhooks) as (journal, sinks):
            await taps(journal, 40)
            await well.got(40, within=0.1)
            await asyncio.sleep(15)
            behind, level = sinks.statuses()
            assert journal.statistics.subscribers == 0
    assert (behind.kind, behind.name, behind.up, behind.failures) == ("webhook", "silent", False, 1)
    assert (behind.lag_events, round(behind.lag_seconds), behind.delivered) == (40, 15, 0)
    assert (level.up, level.lag_events, level.lag_seconds, level.delivered) == (True, 0, 0, 40)


@virtual_time
async def test_after_a_crash_delivery_goes_on_from_the_first_unconfirmed_event(tmp_path):
    async with Receiver(answer(200), answer(200)) as receiver:
        receiver.usual = b""
        async with running(tmp_path / "state", webhooks=[receiver.webhook()]) as (journal, _):
            await taps(journal, 5)
            await asyncio.sleep(1.5)
            crashed = shutil.copytree(tmp_path / "state", tmp_path / "crashed")
        async with running(crashed, webhooks=[receiver.webhook()]) as (_, sinks):
            receiver.usual, receiver.script = answer(200), [answer(500)]
            await problem(sinks, "500")
            assert sinks.statuses()[0].lag_seconds > 0
            posts = await receiver.got(7)
    assert receiver.seqs == [1, 2, 3, 3, 3, 4, 5]
    assert [post.json["replayed"] for post in posts] == [False] * 3 + [True] * 4
    assert posts[2].headers["webhook-id"] == posts[3].headers["webhook-id"]


@virtual_time
async def test_a_new_sink_starts_at_now_and_even_an_immediate_crash_loses_nothing(tmp_path):
    async with Receiver() as receiver:
        async with running(tmp_path / "state") as (journal, sinks):
            await taps(journal, 2)
            await sinks.apply(Settings(webhooks=[receiver.webhook()]))
            await taps(journal, 1)
            crashed = shutil.copytree(tmp_path / "state", tmp_path / "crashed")
        async with running(crashed, webhooks=[receiver.webhook()]):
            await receiver.got(2)
    assert receiver.seqs == [3, 3]


@virtual_time
async def test_a_clean_restart_delivers_the_last_events_and_repeats_none(tmp_path):
    async with Receiver() as receiver:
        for _ in range(3):
            async with running(tmp_path, webhooks=[receiver.webhook()]) as (journal, _):
                tap(journal)
    assert receiver.seqs == [1, 2, 3]


@virtual_time
async def test_stopping_is_quick_and_leaves_no_task_although_the_receiver_hangs(tmp_path):
    now = asyncio.get_running_loop().time
    async with Receiver(b"") as receiver, running(tmp_path, webhooks=[receiver.webhook()]) as (journal, _):
        tap(journal)
        await receiver.got(1)
        stopping = now()
    assert now() - stopping < 1
    assert asyncio.all_tasks() == {asyncio.current_task()}


@virtual_time
async def test_a_reload_touches_only_the_sinks_that_changed(tmp_path):
    async with Receiver() as kept, Receiver() as old, Receiver() as new, Receiver() as paused:
        old.usual = answer(503)
        before = [kept.webhook("kept"), old.webhook("moved"), paused.webhook("paused")]
        after = [new.webhook("moved"), kept.webhook("kept")]
        async with running(tmp_path, webhooks=before) as (journal, sinks):
            tap(journal)
            await old.got(1)
            await sinks.apply(Settings(webhooks=after))
            tap(journal)
            await new.got(2)
            assert ([status.name for status in sinks.statuses()], paused.seqs) == (["kept", "moved"], [1])
            await sinks.apply(Settings(webhooks=[*after, paused.webhook("paused")]))
            await paused.got(2)
    assert kept.seqs == new.seqs == paused.seqs == [1, 2]
    assert len(kept.connections) == 1


@virtual_time
async def test_a_sink_that_fell_behind_retention_is_told_of_the_gap_also_after_a_restart(tmp_path):
    async with Receiver() as receiver:
        settings = {"retention": Retention(100, 10**9), "webhooks": [receiver.webhook()]}
        async with running(tmp_path, **settings) as (journal, sinks):
            await sinks.apply(Settings())
            await taps(journal, 3)
            await asyncio.sleep(200)
        receiver.script = [b""]
        async with running(tmp_path, **settings):
            await receiver.got(1)
        async with running(tmp_path, **settings) as (journal, sinks):
            tap(journal)
            first, again, event = await receiver.got(3)
            assert sinks.statuses()[0].gaps == 1
    gap = Webhook(SECRET).verify(again.body, again.headers)
    assert (gap["type"], gap["reason"], gap["resume_after"], event.json["seq"]) == (
        "stream.gap",
        "too_old",
        3,
        4,
    )
    assert first.headers["webhook-id"] == again.headers["webhook-id"]


@virtual_time
async def test_filtered_events_that_expire_are_no_gap(tmp_path):
    async with Receiver() as receiver:
        settings = {"retention": Retention(100, 10**9), "webhooks": [receiver.webhook(reader=["back"])]}
        async with running(tmp_path, **settings) as (journal, _):
            await taps(journal, 3)
            await asyncio.sleep(200)
        async with running(tmp_path, **settings) as (journal, _):
            tap(journal, reader="back")
    assert receiver.seqs == [4]


@virtual_time
async def test_a_sink_is_told_of_a_new_journal_and_follows_it(tmp_path):
    async with Receiver() as receiver:
        for _ in range(2):
            async with running(tmp_path, webhooks=[receiver.webhook()]) as (journal, _):
                tap(journal)
            (tmp_path / "journal.db").write_bytes(b"junk" * 2000)
    assert (receiver.seqs, receiver.posts[1].json["reason"]) == ([1, None, 2], "other_journal")


@virtual_time
async def test_damaged_cursors_repeat_events_rather_than_lose_them(tmp_path):
    async with Receiver() as receiver:
        for _ in range(2):
            async with running(tmp_path, webhooks=[receiver.webhook()]) as (journal, _):
                tap(journal)
            (tmp_path / "cursors.json").write_text("{")
    assert receiver.seqs == [1, 1, 2]


@virtual_time
async def test_delivery_goes_on_while_the_disk_is_full(tmp_path):
    async with Receiver() as receiver, running(tmp_path, webhooks=[receiver.webhook()]) as (journal, _):
        with full_disk(0):
            for _ in range(3):
                tap(journal)
                await asyncio.sleep(2)
    assert [(post.json["seq"], post.json["replayed"]) for post in receiver.posts] == [
        (seq, False) for seq in (1, 2, 3)
    ]


@virtual_time
async def test_a_receiver_that_is_down_for_a_while_gets_all_that_it_missed(tmp_path):
    async with Receiver() as receiver, running(tmp_path, webhooks=[receiver.webhook()]) as (journal, sinks):
        receiver.usual = None
        await taps(journal, 40)
        await problem(sinks, "the connection failed")
        await asyncio.sleep(600)
        receiver.usual, missed = answer(200), len(receiver.posts)
        await receiver.got(missed + 40, within=30)
    assert receiver.seqs[missed:] == list(range(1, 41))
    assert all(post.json["replayed"] for post in receiver.posts[missed:])
