"""A tap's way to a subscriber: beside a busy reader, from the reply on, and after an outage."""

import random
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from statistics import fmean, median
from threading import Event

from benchmarks import wire
from benchmarks.bare_journal import BareJournal, tag_details
from benchmarks.figures import Effort, Figure, ms, percentile
from benchmarks.installation import Installation, installation
from benchmarks.simulator import FAMILIES, Building, Door, Line, Tap
from benchmarks.subscriber import Subscriber
from gateway.model.events import EventType

_DOORS_IN_A_VOLLEY = 8
_READ = {"block": 4, "count": 3, "key": {"type": "A", "value": "FFFFFFFFFFFF"}}
_CLIENTS = 4  # so that a request is always waiting
_ALLOWANCE_S = 0.003
_UNTIL_IDLE_S = 4


def spread_doors(line: Line) -> list[Door]:
    """Cards laid on these at one moment meet the round at evenly spaced points."""
    return [Door(line.id, at) for at in line.addresses[:: max(1, line.readers // _DOORS_IN_A_VOLLEY)]]


def tap_latencies(site: Installation, doors: Sequence[Door], volleys: int) -> dict[str, list[float]]:
    """By bus, from laying a card down to its event. Each volley waits until the last has departed."""
    latencies = defaultdict(list)
    chance = random.Random(0)
    with Subscriber(site.gateway.url) as subscriber:
        for _ in range(volleys):
            time.sleep(chance.uniform(0.1, 0.6))
            taps: list[Tap] = site.simulator.call(Building.place, doors)
            heard = subscriber.hear("tag.arrived", (tap.uid for tap in taps))
            for tap in taps:
                latencies[tap.door.bus].append(heard[tap.uid] - tap.placed_at)
            site.simulator.call(Building.clear, doors)
            subscriber.hear("tag.departed", heard)
    return latencies


def reading(effort: Effort) -> Iterator[Figure]:
    line, volleys = Line("bus", effort.readers), effort.pick(10, 1)
    desk = Door(line.id, 2)
    doors = [door for door in spread_doors(line) if door != desk]
    with installation(line) as site, ThreadPoolExecutor(_CLIENTS) as clients:
        calm = tap_latencies(site, doors, volleys)[line.id]
        with Subscriber(site.gateway.url) as subscriber:
            [tap] = site.simulator.call(Building.place, [desk])
            subscriber.hear("tag.arrived", [tap.uid])
        started, stop = time.monotonic(), Event()
        reads = [clients.submit(_read_flat_out, site, tap, stop) for _ in range(_CLIENTS)]
        try:
            busy = tap_latencies(site, doors, volleys)[line.id]
        finally:
            stop.set()
        rate = sum(each.result() for each in reads) / (time.monotonic() - started)
    basis = (
        f"mean {ms(fmean(busy))} against {ms(fmean(calm))}, slowest {ms(max(busy))} against {ms(max(calm))}; "
        f"{rate:.0f} reads a second"
    )
    work = "Tap latency beside a reader that is read flat out, against idle"
    yield Figure(work, fmean(busy) / fmean(calm), "at most", 2, basis)


def delivery(effort: Effort) -> Iterator[Figure]:
    door, heard, commits = Door("bus", 1), {}, []
    with (
        installation(Line(door.bus, 1)) as site,
        Subscriber(site.gateway.url) as subscriber,
        closing(BareJournal(site.gateway.directory / "bare")) as bare,
        site.recording() as frames,
    ):
        for _ in range(effort.pick(1000, 5)):
            [tap] = site.simulator.call(Building.place, [door])
            heard |= subscriber.hear("tag.arrived", [tap.uid])
            time.sleep(0.01)
            commits.append(bare.commit([(EventType.TAG_ARRIVED, door.id, tag_details(tap.uid))]))
            time.sleep(0.01)
    latencies = []
    replies = iter(wire.replies(frames[door.bus]))
    for uid, heard_at in heard.items():
        next(reply for reply in replies if bytes.fromhex(uid) in reply.data)
        latencies.append(heard_at - next(replies).end)  # the list's last frame is its count
    p99, commit_p99 = percentile(latencies, 99), percentile(commits, 99)
    medians = f"{ms(median(latencies))} and {ms(median(commits))}"
    basis = f"p99 {ms(p99)}, a commit's {ms(commit_p99)}; medians {medians}"
    work = "Reply to subscriber against a commit + 3 ms, at p99"
    yield Figure(work, p99 / (commit_p99 + _ALLOWANCE_S), "at most", 1, basis)


def replug(effort: Effort) -> Iterator[Figure]:
    lines = [Line(family, effort.readers, protocol) for family, protocol in FAMILIES.items()]
    doors = [Door(line.id, at) for line in lines for at in (1, line.readers // 2, line.readers)]
    slowest = dict.fromkeys(FAMILIES, 0.0)
    with installation(*lines) as site, Subscriber(site.gateway.url) as subscriber:
        for number in range(effort.pick(5, 1)):
            site.simulator.call(Building.clear, doors)
            time.sleep(effort.pick(_UNTIL_IDLE_S, 0))
            for line in lines:
                site.simulator.call(Building.unplug, line.id)
            time.sleep(0.5 + 0.05 * number)  # the port comes back at another point between two tries
            taps = site.simulator.call(Building.place, doors)
            back_at = {line.id: site.simulator.call(Building.replug, line.id) for line in lines}
            heard = subscriber.hear("tag.arrived", (tap.uid for tap in taps))
            for (bus, _), uid, _ in taps:
                slowest[bus] = max(slowest[bus], heard[uid] - back_at[bus])
    basis = ", ".join(f"{family} {seconds:.1f} s" for family, seconds in slowest.items())
    work = f"From a port's return to a tap at the last of {effort.readers} readers"
    yield Figure(work, max(slowest.values()), "at most", 3, basis, " s", 1)


def _read_flat_out(site: Installation, tap: Tap, stop: Event) -> int:
    reads = 0
    while not stop.is_set():
        site.gateway.http.post(
            f"/v1/readers/{tap.door.id}/tags/{tap.uid}/read", json=_READ
        ).raise_for_status()
        reads += 1
    return reads
