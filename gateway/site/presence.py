"""Which tags are at a reader: one arrival and one departure for each visit. No I/O."""

from collections.abc import Collection
from dataclasses import dataclass

from gateway.drivers.driver import Sighting
from gateway.model.tags import Tag

# One missed read is common at the edge of the field. Time alone is no measure, since a round may be long.
_MISSES = 3


@dataclass(slots=True)
class _Visit:
    tag: Tag
    seen_at: float
    misses: int = 0


class Presence:
    def __init__(self, depart_after_s: float) -> None:
        self._depart_after_s = depart_after_s
        self._visits: dict[str, _Visit] = {}

    @property
    def uids(self) -> Collection[str]:
        return self._visits.keys()

    @property
    def tags(self) -> list[Tag]:
        return [visit.tag for visit in self._visits.values()]

    @property
    def missing(self) -> bool:
        return any(visit.misses for visit in self._visits.values())

    def find(self, uid: str) -> Tag | None:
        visit = self._visits.get(uid)
        return visit.tag if visit else None

    def admit(self, tag: Tag, now: float) -> None:
        self._visits[tag.uid] = _Visit(tag, now)

    def clear(self) -> list[Tag]:
        tags = self.tags
        self._visits.clear()
        return tags

    def weigh(self, sighting: Sighting, now: float) -> tuple[list[Tag], list[Tag]]:
        """The tags that are new, each to `admit` when it is reported, and those that have left."""
        listed = {tag.uid: tag for tag in sighting.tags}
        unseen = {uid: visit for uid, visit in self._visits.items() if uid not in listed}
        new = []
        for tag in listed.values():
            visit = self._visits.get(tag.uid) or self._renamed(tag, unseen.values(), now)
            if visit:
                visit.seen_at, visit.misses = now, 0
                unseen.pop(visit.tag.uid, None)
            else:
                new.append(tag)
        left = []
        for uid, visit in unseen.items() if sighting.census else ():
            visit.misses += 1
            if visit.misses >= _MISSES and now - visit.seen_at >= self._depart_after_s:
                left.append(self._visits.pop(uid).tag)
        return new, left

    def _renamed(self, tag: Tag, unseen: Collection[_Visit], now: float) -> _Visit | None:
        """A phone takes a new UID at every census. After a real gap, though, it may be the next person's."""
        for visit in unseen if tag.random_uid else ():
            if visit.tag.random_uid and (not visit.misses or now - visit.seen_at < self._depart_after_s):
                return visit
        return None
