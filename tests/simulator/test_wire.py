import pytest

from gateway.simulator.cards import Classic1K
from tests.support.multiiso_dialogue import dialogue, frame
from tests.support.serial_client import connected
from tests.support.virtual_time import virtual_time

ASK, ANSWER = frame(1, b"rp\x0a"), frame(0, b"\x01")
EXCHANGE_MS = 14 * 10 / 9.6


@pytest.mark.parametrize(("baud", "time_scale"), [(9600, 1), (460800, 1), (9600, 0.5), (9600, 0)])
@virtual_time
async def test_each_byte_takes_ten_bit_times(baud, time_scale):
    async with connected("multiiso-binary", baud=baud, time_scale=time_scale) as (bus, client):
        bus.add_reader()
        assert await client.ask(ASK) == ANSWER
        assert client.arrivals == pytest.approx([14 * 10_000 / baud * time_scale], abs=0.001)
        assert bus.counters.wire_s == pytest.approx(14 * 10 / baud * time_scale)
        assert [(one.direction, one.data) for one in bus.log] == [("request", ASK), ("reply", ANSWER)]


@virtual_time
async def test_long_reply_trickles_in():
    async with dialogue("binary-1", firmware="V" * 60) as talk:
        await talk.client.ask(frame(1, b"v"))
        times = talk.client.arrivals
        assert times[0] < 15 and times[-1] == pytest.approx(71 * 10 / 9.6, abs=0.001)


@virtual_time
async def test_only_readers_at_the_hosts_speed_hear_it():
    async with connected("multiiso-binary") as (bus, client):
        bus.add_reader(1, baud=19200)
        bus.add_reader(2)
        assert await client.ask(ASK) == b""
        client.line.baudrate = 19200
        assert await client.ask(ASK) == ANSWER
        assert await client.ask(frame(2, b"v")) == b""


@virtual_time
async def test_reader_at_another_speed_is_heard_as_garbage():
    async with connected("multiiso-ascii") as (bus, client):
        bus.add_reader(baud=19200).place(Classic1K("B2197B58"))
        garbage = await client.listen()
        assert garbage and b"B2197B58" not in garbage


@virtual_time
async def test_request_sent_over_a_reply_destroys_both():
    async with dialogue("binary-1") as talk:
        other = talk.bus.add_reader(2)
        heard = await talk.client.ask(ASK, 10) + await talk.client.ask(frame(2, b"v"))
        assert len(heard) == len(ANSWER) and heard != ANSWER
        assert (other.requests, talk.bus.counters.collisions) == (0, 1)


@pytest.mark.parametrize(("pause_ms", "violations"), [(1.1, 1), (1.3, 0)])
@virtual_time
async def test_request_within_the_guard_time_is_counted(pause_ms, violations):
    async with dialogue("binary-1") as talk:
        await talk.client.ask(ASK, EXCHANGE_MS + pause_ms)
        await talk.client.ask(ASK)
        assert talk.bus.counters.guard_violations == violations


@virtual_time
async def test_echo_comes_before_the_reply():
    async with dialogue("binary-1") as talk:
        talk.bus.faults.echo = True
        assert await talk.client.ask(ASK) == ASK + ANSWER
        talk.bus.faults.clear()
        assert await talk.client.ask(ASK) == ANSWER


@virtual_time
async def test_stray_bytes_and_noise_leave_the_reply_whole():
    async with dialogue("binary-1") as talk:
        talk.bus.faults.stray_rate = 1
        strays = {(await talk.client.ask(ASK)).replace(ANSWER, b"|") for _ in range(40)}
        assert strays == {b"\0|", b"|\0", b"\0|\0", b"\xff|", b"|\xff", b"\xff|\xff"}
        talk.bus.faults.stray_rate, talk.bus.faults.noise_rate = 0, 1
        noisy = await talk.client.ask(ASK)
        assert noisy.endswith(ANSWER) and 1 <= len(noisy) - len(ANSWER) <= 8


@virtual_time
async def test_split_reply_comes_in_pieces_and_in_order():
    async with dialogue("binary-1") as talk:
        talk.bus.faults.split_ms = 16
        assert await talk.client.ask(ASK) == ANSWER
        assert len(talk.client.arrivals) > 1
        assert talk.client.arrivals[-1] <= EXCHANGE_MS + 16


@pytest.mark.parametrize(
    "slow_down",
    [
        lambda bus: setattr(bus.faults, "late_rate", 1),
        lambda bus: setattr(bus.faults, "latency_ms", 300),
        lambda bus: bus.faults.delay("reply", ms=300),
        lambda bus: bus.faults.delay("request", ms=300),
        lambda bus: bus.stall(0.3, requests_too=True),
        lambda bus: bus.stall(0.3 + EXCHANGE_MS / 1000),
    ],
)
@virtual_time
async def test_reply_can_be_made_late(slow_down):
    async with dialogue("binary-1") as talk:
        slow_down(talk.bus)
        assert await talk.client.ask(ASK) == ANSWER
        assert talk.client.arrivals == pytest.approx([300 + EXCHANGE_MS], abs=0.001)


@virtual_time
async def test_late_reply_is_overtaken_but_a_stalled_one_is_not():
    async with dialogue("binary-1") as talk:
        talk.bus.add_reader(2)
        second = frame(0, b"\x02")
        talk.bus.faults.delay("reply", ms=300)
        assert await talk.client.ask(ASK, 50) == b""
        assert await talk.client.ask(frame(2, b"rp\x0a")) == second + ANSWER
        talk.bus.stall(0.3)
        assert await talk.client.ask(ASK, 50) == b""
        assert await talk.client.ask(frame(2, b"rp\x0a")) == ANSWER + second


@pytest.mark.parametrize(
    ("fault", "direction", "balance"),
    [("drop", "request", 5), ("damage", "request", 5), ("drop", "reply", 4)],
)
@virtual_time
async def test_silence_hides_whether_the_card_was_debited(fault, direction, balance):
    card = Classic1K("B2197B58", values={4: 5})
    async with dialogue("binary-1", card) as talk:
        getattr(talk.bus.faults, fault)(direction, 3)
        await talk.check("s -> B2197B58 \n l 01 FF <CR> -> 'L' \n - 04 00000001 ->")
        assert card.value(4) == balance
        await talk.check("ra -> " + ("'L'" if balance == 5 else "00000004"))


@virtual_time
async def test_damaged_reply_differs_in_one_bit():
    async with dialogue("binary-1") as talk:
        talk.bus.faults.damage("reply")
        heard = await talk.client.ask(ASK)
        assert (int.from_bytes(heard) ^ int.from_bytes(ANSWER)).bit_count() == 1


@pytest.mark.parametrize("rate", ["loss_rate", "damage_rate", "miss_rate"])
@virtual_time
async def test_chance_follows_the_seed(rate):
    async def outcomes(seed):
        async with connected("multiiso-binary", seed=seed) as (bus, client):
            bus.add_reader().place(Classic1K("B2197B58"))
            setattr(bus.faults, rate, 0.3)
            found = frame(0, bytes.fromhex("B2197B58"))
            return [await client.ask(frame(1, b"s")) == found for _ in range(30)]

    first = await outcomes(1)
    assert 5 < sum(first) < 28
    assert first == await outcomes(1) != await outcomes(2)


@virtual_time
async def test_hook_can_pull_the_card_between_two_frames():
    card = Classic1K("B2197B58")
    async with dialogue("binary-1", card) as talk:
        talk.bus.faults.at("request", 2, lambda _: talk.reader.remove(card))
        await talk.check("s -> B2197B58 \n l 01 FF <CR> -> 'N'")


@virtual_time
async def test_power_cut_ends_the_reply_under_way_and_clears_ram_and_outputs():
    async with dialogue("binary-1", Classic1K("B2197B58")) as talk:
        await talk.check("of 01 01 -> 01 \n pw 01 -> 01")
        await talk.client.ask(frame(1, b"s"), 20)
        talk.reader.power_off()
        assert not talk.reader.outputs["output"]
        await talk.check("v ->")
        talk.reader.power_on()
        await talk.check("v -> \n s -> B2197B58")
