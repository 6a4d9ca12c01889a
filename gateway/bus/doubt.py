"""Doubt: whether the next reply can be taken for the answer to the next request.

A reply that missed its deadline may still come, and it would fit a later request. From then on every reply
could belong to the request before, with no further timeout to show it. So doubt does not end by time alone:
it ends with a marker, an exchange whose reply can be told from all others, after the time has run out.
"""

# Longer than a stalled adapter, or TCP's retransmissions, hold a reply back on a link that then recovers.
DOUBT_S = 60.0
# What an old link held back is gone with it. Only a slow reader can still answer on a new one.
_ACROSS_LINKS_S = 2.0


class Doubt:
    """`active`: a late reply may still come. `in_step`: the last reply was surely the right one."""

    __slots__ = ("_until", "active", "in_step")

    def __init__(self) -> None:
        self.active = False
        self.in_step = True
        self._until = 0.0

    def begin(self, now: float, *, out_of_step: bool) -> None:
        self.active = True
        self.in_step = self.in_step and not out_of_step
        self._until = now + DOUBT_S

    def link_renewed(self) -> None:
        self._until -= DOUBT_S - _ACROSS_LINKS_S

    def needs_marker(self, now: float) -> bool:
        return self.active and (not self.in_step or now >= self._until)

    def marker_came(self, now: float) -> None:
        self.in_step = True
        self.active = now < self._until
