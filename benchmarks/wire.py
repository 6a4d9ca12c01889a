"""Figures read off a recording of the wire, so that none rests on the gateway's own account."""

from collections.abc import Sequence
from itertools import pairwise
from statistics import median

from gateway.simulator import Frame


def replies(frames: Sequence[Frame]) -> list[Frame]:
    return [frame for frame in frames if frame.direction == "reply"]


def round_s(frames: Sequence[Frame]) -> float:
    """The mean time from one visit to the first reader to the next, with all that came between."""
    starts = [now.start for before, now in pairwise(replies(frames)) if now.address == 1 != before.address]
    if len(starts) < 2:
        raise RuntimeError("the recording holds no whole round")
    return (starts[-1] - starts[0]) / (len(starts) - 1)


def idle_poll_s(frames: Sequence[Frame]) -> float:
    """Wire and reader time of the usual exchange. On an idle bus that is a poll, and never a census."""
    return median(
        reply.end - request.start
        for request, reply in pairwise(frames)
        if (request.direction, reply.direction) == ("request", "reply")
    )
