"""How long one idle round of a bus takes, and what would shorten it."""

from collections.abc import Iterator
from math import ceil

from gateway.config.settings import BusSettings
from gateway.drivers.registry import FAMILY_OF, PROTOCOLS

# A card is seldom held to a reader for longer.
_SLOW_ROUND_S = 1.0
_WORTHWHILE = 0.95


def describe_round(bus: BusSettings) -> Iterator[str]:
    if not bus.readers:
        return
    now = _round_s(bus)
    yield f"expected round time: {_duration(now)} with no tag near, by the manual's timings"
    if now <= _SLOW_ROUND_S:
        return
    yield "That is over a second, so a short tap can be missed. To shorten it:"
    best = bus
    remedies = []
    for advice, change in _changes(bus):
        if (then := _round_s(bus.model_copy(update=change))) < now * _WORTHWHILE:
            remedies.append((then, advice))
            best = min(best, best.model_copy(update=change), key=_round_s)
    for then, advice in sorted(remedies):
        yield f"  - {advice}: {_duration(then)}"
    if len(remedies) > 1:
        yield f"  - all of these together: {_duration(_round_s(best))}"
    if len(bus.readers) > 1:
        count = min(ceil(now / _SLOW_ROUND_S), len(bus.readers))
        yield f"  - spread the readers over {count} buses: about {_duration(now / count)} each"


def _changes(bus: BusSettings) -> Iterator[tuple[str, dict[str, object]]]:
    facts = PROTOCOLS[bus.protocol]
    narrowed = tuple(
        reader.model_copy(update={"technologies": (reader.technologies or facts.technologies)[:1]})
        for reader in bus.readers
    )
    example = narrowed[0].technologies[0]
    yield (
        f'search for one technology at each reader, as in technologies = ["{example}"]',
        {"readers": narrowed},
    )
    # RS485 runs through a building seldom carry more.
    baud = max((baud for baud in facts.bauds if baud <= 115_200), default=bus.baud)
    yield f"set the readers and the bus to baud = {baud}", {"baud": baud}
    yield f"return to guard_ms = {facts.guard_ms:g}", {"guard_ms": facts.guard_ms}
    for key, (default, *_) in facts.choices.items():
        yield f'return to {key} = "{default}"', {"choices": {**bus.choices, key: default}}


def _round_s(bus: BusSettings) -> float:
    return sum(FAMILY_OF[bus.protocol].idle_poll_s(bus, reader) for reader in bus.readers)


def _duration(seconds: float) -> str:
    return f"{seconds * 1000:.0f} ms" if seconds < 1 else f"{seconds:.2f} s"
