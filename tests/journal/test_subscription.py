import asyncio
import itertools

import pytest

from gateway.journal import GapReason, Journal, Position
from gateway.journal.feed import RECENT_EVENTS
from gateway.model.errors import InvalidRequest
from gateway.model.events import EventFilter, EventType
from tests.support.journal import UID, seqs, take, tap, taps
from tests.support.virtual_time import virtual_time


@virtual_time
async def test_a_live_event_has_the_public_shape(tmp_path):
    async with await Journal.open(tmp_path, "hq") as journal:
        await taps(journal, 2)
        with journal.subscribe() as subscription:
            tap(journal)
            [event] = await take(subscription, 1)
    assert event.pop("time").endswith("Z")
    assert event == {
        "seq": 3, "journal": journal.id, "type": "tag.arrived", "gateway": "hq", "bus": "east",
        "reader": "front", "replayed": False, "tag": {"uid": UID, "technology": "iso14443a"},
    }  # fmt: skip


@virtual_time
async def test_replay_turns_into_live_with_no_gap_or_repeat(tmp_path):
    async with await Journal.open(tmp_path, "hq") as journal:
        await taps(journal, 300)
    async with await Journal.open(tmp_path, "hq") as journal:
        await taps(journal, 100)
        received = []
        with journal.subscribe(after=10, journal=journal.id) as subscription:
            for _ in range(50):
                tap(journal)
                received += await take(subscription, 8)
            received += await take(subscription, 40)
    assert seqs(received) == list(range(11, 451))
    assert [event["replayed"] for event in received] == [True] * 390 + [False] * 50


@virtual_time
async def test_a_stalled_subscriber_holds_nobody_up_and_gets_old_taps_as_replayed(tmp_path):
    count = RECENT_EVENTS + 200
    async with await Journal.open(tmp_path, "hq") as journal:
        stalled, keen = journal.subscribe(), journal.subscribe()
        await taps(journal, 2)
        assert [event["replayed"] for event in await take(stalled, 1)] == [False]
        await taps(journal, count - 2)
        assert seqs(await take(keen, count)) == list(range(1, count + 1))
        await asyncio.sleep(60)
        tap(journal)
        late = await take(stalled, count)
    assert seqs(late) == list(range(2, count + 2))
    assert [event["replayed"] for event in late] == [True] * (count - 1) + [False]


@virtual_time
async def test_a_thousand_subscribers_share_one_text_and_leave_the_loop_to_others(tmp_path):
    async with await Journal.open(tmp_path, "hq") as journal:
        waits = [asyncio.ensure_future(anext(journal.subscribe())) for _ in range(1000)]
        await asyncio.sleep(0)
        assert journal.statistics.subscribers == 1000
        tap(journal)
        await waits[0]
        assert sum(wait.done() for wait in waits) < 50
        assert len({id(delivery.text) for delivery in await asyncio.gather(*waits)}) == 1


@virtual_time
async def test_a_cancelled_wait_loses_nothing_and_closing_ends_the_stream(tmp_path):
    async with await Journal.open(tmp_path, "hq") as journal:
        subscription = journal.subscribe()
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(anext(subscription), 1)
        tap(journal)
    assert [delivery.event.seq async for delivery in subscription] == [1]


@virtual_time
async def test_a_position_in_the_future_gets_a_gap_and_then_live_events(tmp_path):
    async with await Journal.open(tmp_path, "hq") as journal:
        await taps(journal, 3)
        subscription = journal.subscribe(after=10**30)
        [gap] = await take(subscription, 1)
        tap(journal)
        assert (gap["type"], gap["reason"], gap["resume_after"]) == ("stream.gap", "future", 3)
        assert seqs(await take(subscription, 1)) == [4]


@virtual_time
async def test_a_position_of_another_journal_gets_a_gap_and_then_everything(tmp_path):
    async with await Journal.open(tmp_path, "hq") as journal:
        await taps(journal, 3)
        gap, *events = await take(journal.subscribe(after=2, journal="other"), 4)
        assert (gap["reason"], gap["journal"], gap["resume_after"]) == ("other_journal", journal.id, 0)
        assert seqs(events) == [1, 2, 3]
        assert (await journal.page(after=2, journal="other")).gap.reason is GapReason.OTHER_JOURNAL


@virtual_time
async def test_the_position_moves_past_filtered_events(tmp_path):
    async with await Journal.open(tmp_path, "hq") as journal:
        subscription = journal.subscribe(EventFilter(readers=frozenset({"back"})))
        await taps(journal, 5)
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(anext(subscription), 1)
        assert subscription.position == Position(journal.id, 5)


@pytest.mark.parametrize("restarted", [False, True])
@virtual_time
async def test_pages_give_each_matching_event_once(tmp_path, restarted):
    places = [("east", "front"), ("east", "back"), ("west", "dock"), ("west", None)]
    types = [EventType.TAG_ARRIVED, EventType.TAG_DEPARTED, EventType.BUS_UP]
    recorded = [(*places[n * n % 7 % 4], types[n % 3]) for n in range(90)] + [("west", None, types[2])]
    journal = await Journal.open(tmp_path, "hq")
    for bus, reader, type in recorded:
        tap(journal, reader=reader, bus=bus, type=type)
    await journal.flush()
    if restarted:
        await journal.close()
        journal = await Journal.open(tmp_path, "hq")
    choices = [(), ("front",), ("back", "dock"), ("nobody",)], [(), ("west",)], [(), types[:1], types[1:]]
    async with journal:
        for readers, buses, wanted in itertools.product(*choices):
            filter = EventFilter(frozenset(readers), frozenset(buses), frozenset(wanted))
            found, page = [], {"next_after": None, "more": True}
            while page["more"]:
                page = (await journal.page(filter, after=page["next_after"], limit=7)).to_json()
                assert page["gap"] is None and len(page["events"]) <= 7
                found += seqs(page["events"])
            assert page["next_after"] == 91
            assert found == [
                seq
                for seq, (bus, reader, type) in enumerate(recorded, 1)
                if reader in (readers or [reader]) and bus in (buses or [bus]) and type in (wanted or [type])
            ]


@virtual_time
async def test_impossible_positions_and_limits_are_refused(tmp_path):
    async with await Journal.open(tmp_path, "hq") as journal:
        with pytest.raises(InvalidRequest, match="after"):
            journal.subscribe(after=-1)
        with pytest.raises(InvalidRequest, match="limit"):
            await journal.page(limit=0)
