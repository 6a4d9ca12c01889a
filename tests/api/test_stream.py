import asyncio
import json

import pytest
from websockets.exceptions import InvalidStatus

from gateway.api import stream as stream_module
from gateway.model.events import EventType
from gateway.simulator.cards import Classic1K
from tests.support.served import Served, problem, receive
from tests.support.virtual_time import until, virtual_time

HANDSHAKE = (
    "GET /v1/events/stream HTTP/1.1\r\nHost: localhost\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n"
    "Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n"
)


def press(served, reader="door", bus="east", input="exit"):
    served.parts.journal.record(EventType.INPUT_CHANGED, bus, reader, {"input": input, "active": True})


@virtual_time
async def test_a_subscriber_gets_live_events_and_on_its_return_what_it_missed(tmp_path):
    card = Classic1K("A1B2C3D4")
    async with Served(tmp_path, door={"number": "decimal"}) as served:
        async with served.stream() as stream:
            await served.tap(card)
            first = await receive(stream)
        assert (first["type"], first["replayed"], first["number"]["value"]) == (
            "tag.arrived",
            False,
            "2712847316",
        )
        served.door.remove(card)
        await until(lambda: served.parts.journal.head > first["seq"])
        async with served.stream(f"after={first['seq']}&journal={first['journal']}") as stream:
            await served.tap(card)
            later = [await receive(stream), await receive(stream)]
        assert [(each["seq"] - first["seq"], each["type"], each["replayed"]) for each in later] == [
            (1, "tag.departed", True),
            (2, "tag.arrived", False),
        ]


@virtual_time
async def test_the_handshake_says_where_a_live_stream_starts(tmp_path):
    async with Served(tmp_path) as served:
        for query in ("", "after=&journal="):
            async with served.stream(query) as stream:
                press(served)
                event, headers = await receive(stream), stream.response.headers
                assert (headers["Stream-Journal"], int(headers["Stream-After"])) == (
                    event["journal"],
                    event["seq"] - 1,
                )


@virtual_time
async def test_a_position_that_cannot_be_served_is_a_gap(tmp_path):
    async with Served(tmp_path) as served:
        for query, reason in (("after=999", "future"), ("after=1&journal=earlier", "other_journal")):
            async with served.stream(f"{query}&type=tag.arrived") as stream:
                assert (await receive(stream))["reason"] == reason
            assert (await served.http.get(f"/v1/events?{query}")).json()["gap"]["reason"] == reason


@virtual_time
async def test_both_routes_filter_alike(tmp_path):
    expected = {
        "reader=a": "a",
        "reader=a&reader=c": "ac",
        "reader=b,c&bus=west": "c",
        "bus=east&type=input.changed,bus.down": "ab",
    }
    async with Served(tmp_path) as served:
        for reader, bus in (("a", "east"), ("b", "east"), ("c", "west")):
            press(served, reader, bus)
        await served.parts.journal.flush()
        for query, readers in expected.items():
            events = (await served.http.get(f"/v1/events?{query}")).json()["events"]
            assert "".join(event["reader"] for event in events) == readers
            async with served.stream(f"after=0&{query}") as stream:
                assert [await receive(stream) for _ in readers] == events


@virtual_time
async def test_a_wrong_or_misspelt_query_is_refused_and_never_taken_for_no_filter(tmp_path):
    async with Served(tmp_path) as served:
        for query in (
            "readers=door",
            "reader=",
            "type=tag",
            "after=-1",
            "after=x",
            f"after={2**64}",
            "limit=1001",
        ):
            assert problem(await served.http.get(f"/v1/events?{query}")) == (422, "invalid_request"), query
            with pytest.raises(InvalidStatus) as caught:
                await served.stream(query)
            assert query.partition("=")[0] in json.loads(caught.value.response.body)["detail"]


@virtual_time
async def test_pages_follow_each_other_with_no_gap_or_repeat(tmp_path):
    async with Served(tmp_path) as served:
        for _ in range(9):
            press(served)
        await served.parts.journal.flush()
        seqs, page = [], {"next_after": 0, "more": True}
        while page["more"]:
            page = (
                await served.http.get("/v1/events", params={"after": page["next_after"], "limit": 4})
            ).json()
            assert len(page["events"]) <= 4
            seqs += [event["seq"] for event in page["events"]]
        assert seqs == list(range(1, 12))


@virtual_time
async def test_a_subscriber_past_the_limit_is_refused_until_one_leaves(tmp_path, monkeypatch):
    monkeypatch.setattr(stream_module, "SUBSCRIBER_LIMIT", 2)
    async with Served(tmp_path) as served, served.stream():
        async with served.stream():
            with pytest.raises(InvalidStatus) as caught:
                await served.stream()
            assert (caught.value.response.status_code, caught.value.response.headers["Retry-After"]) == (
                429,
                "5",
            )
        await until(lambda: served.parts.journal.statistics.subscribers == 1)
        async with served.stream("after=0") as stream:
            assert (await receive(stream))["seq"] == 1


@virtual_time
async def test_a_clients_message_is_ignored_unless_it_is_too_long(tmp_path):
    async with Served(tmp_path) as served, served.stream() as stream:
        await stream.send("x" * stream_module.MESSAGE_LIMIT)
        press(served)
        assert (await receive(stream))["type"] == "input.changed"
        await stream.send("x" * (stream_module.MESSAGE_LIMIT + 1))
        await stream.wait_closed()
        assert stream.close_code == 1009


@virtual_time
async def test_a_stalled_subscriber_holds_up_neither_the_others_nor_the_stop(tmp_path, caplog):
    loop = asyncio.get_running_loop()
    async with Served(tmp_path) as served:
        _, stalled = await served.send_raw(HANDSHAKE)
        stalled.transport.pause_reading()
        async with served.stream(max_queue=None) as stream:
            for _ in range(100):
                press(served, input="x" * 20_000)  # more in all than the socket buffers take
                await receive(stream)
        stopping = loop.time()
        await served.gateway.__aexit__()
        assert loop.time() - stopping < 1.5
    assert not [record for record in caplog.records if record.levelname == "ERROR"]


@virtual_time
async def test_a_thousand_subscribers_each_get_a_tap(tmp_path):
    async with Served(tmp_path) as served:
        connections = [await served.send_raw(HANDSHAKE) for _ in range(1000)]
        await until(lambda: served.parts.journal.statistics.subscribers == 1000)
        await served.tap(Classic1K("A1B2C3D4"))
        for reader, _ in connections:
            assert b'"type":"tag.arrived"' in await reader.readuntil(b"}}")
