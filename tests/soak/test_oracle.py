"""Each rule of the oracle can fail: a sound history, with one thing made wrong."""

import asyncio
import copy
from math import inf

import pytest

from tests.soak.history import Received, Sample, Span
from tests.soak.oracle.rules import judge
from tests.soak.run import Plan, soak
from tests.support.virtual_time import virtual_time


@virtual_time
async def _short_run(directory):
    return await soak(Plan(1, 60, ("gis",), virtual=True), directory, lambda _: asyncio.sleep(0))


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    history = _short_run(tmp_path_factory.mktemp("soak"))
    history.exit_status = 0
    history.samples = [Sample(0, taps, 2 * taps, 80_000, 400_000, 50, 30) for taps in range(0, 8000, 100)]
    return history


def rewrite(history, change):
    for stream in history.streams.values():
        stream[:] = [Received(at, change(message)) for at, message in stream]


def move_taps(history):
    rewrite(history, lambda message: {**message, "reader": "gis-1-door1"})


def hide_taps(history):
    rewrite(history, lambda message: {**message, "type": "input.changed"})


def hide_taps_and_rounds(history):
    hide_taps(history)
    history.searches.clear()


def arrive_twice(history):
    rewrite(history, lambda message: {**message, "type": message["type"].replace("departed", "arrived")})
    rewrite(history, lambda message: {key: value for key, value in message.items() if key != "reason"})


def repeat_an_event(history):
    history.streams["backend"].insert(9, history.streams["backend"][9])


def skip_an_event(history):
    del history.streams["backend"][9]


def lose_the_start_of_the_journal(history):
    replay = history.streams["replays all at the end"]
    gap = {"type": "stream.gap", "journal": replay[0].message["journal"], "resume_after": 9}
    replay[:9] = [Received(0, gap)]


def paid(history):
    return next(debit for debit in history.debits if debit.answers[-1].code == "ok")


def charge_twice(history):
    paid(history).visit.final_balance -= paid(history).amount


def deny_a_charge(history):
    debit = paid(history)
    debit.answers[:] = [answer._replace(code="timeout") for answer in debit.answers]


def charge_unasked(history):
    history.debits.remove(paid(history))


def leave_an_output_high(history):
    next(highs for highs in history.highs.values() if highs)[-1].end = inf


def release_an_output_late(history):
    next(highs for highs in history.highs.values() if highs)[-1].end += 60


def raise_an_output_unasked(history):
    history.highs["gis-1-door1", "red"].append(Span(1001, 1001.1))


def confirm_without_raising(history):
    history.highs.clear()


def leak_two_objects_a_tap(history):
    history.samples = [
        each._replace(live_blocks=each.live_blocks + 2 * each.taps) for each in history.samples
    ]


def crash(history):
    history.exit_status = 1


def test_the_sound_history_has_no_finding(sound):
    assert [finding for verdict in judge(sound) for finding in verdict.findings] == []


@pytest.mark.parametrize(
    ("spoil", "rule"),
    [
        (move_taps, "No tap at the wrong reader"),
        (hide_taps, "two rounds"),
        (hide_taps_and_rounds, "stays for 3 s"),
        (arrive_twice, "One arrival"),
        (repeat_an_event, "No event repeated"),
        (skip_an_event, "No event repeated"),
        (lose_the_start_of_the_journal, "can be replayed"),
        (charge_twice, "debit"),
        (deny_a_charge, "debit"),
        (charge_unasked, "debit"),
        (leave_an_output_high, "left high"),
        (release_an_output_late, "left high"),
        (raise_an_output_unasked, "left high"),
        (confirm_without_raising, "confirmed signal"),
        (leak_two_objects_a_tap, "stay flat"),
        (crash, "clean exit"),
    ],
)
def test_a_rule_fails_when_its_promise_is_broken(sound, spoil, rule):
    history = copy.deepcopy(sound)
    spoil(history)
    assert next(verdict for verdict in judge(history) if rule in verdict.rule).findings
