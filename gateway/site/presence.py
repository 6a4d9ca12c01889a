"""Which tags are at a reader: one arrival and one departure for each visit. No I/O."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from gateway.drivers.driver import Sighting
from gateway.model.tags import Tag

# One missed read is common at the edge of the field. Time alone is no measure, since a round may be long.
_MISSES = 3
# How often a credential is read again from a tag that keeps changing its UID.
_RECHECK_S = 1.0


@dataclass(slots=True)
class _Visit:
    tag: Tag
    holder: object
    seen_at: float
    checked_at: float
    misses: int = 0


class Presence:
    def __init__(self, depart_after_s: float) -> None:
        self._depart_after_s = depart_after_s
        self._visits: dict[str, _Visit] = {}
        self._renamed_to: dict[Tag, Tag] = {}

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

    def admit(self, tag: Tag, now: float, details: Mapping[str, Any]) -> None:
        """`details` are those of its arrival."""
        self._visits[tag.uid] = _Visit(tag, _holder(details), now, now)

    def take_over(self, earlier: "Presence") -> None:
        self._visits = earlier._visits

    def take_renamed(self) -> dict[Tag, Tag]:
        """Visits that went on under another random UID at the last sighting, and are due for a check."""
        renamed, self._renamed_to = self._renamed_to, {}
        return renamed

    def end_if_another(self, tag: Tag, details: Mapping[str, Any]) -> bool:
        """End a visit if the credential that has now been read is somebody else's."""
        visit = self._visits.get(tag.uid)
        if not visit or _holder(details) in (None, visit.holder):
            return False
        del self._visits[tag.uid]
        return True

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
                if visit.tag.uid != tag.uid and (visit.misses or now >= visit.checked_at + _RECHECK_S):
                    self._renamed_to[visit.tag], visit.checked_at = tag, now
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


def _holder(details: Mapping[str, Any]) -> object:
    credential = details.get("credential", {})
    return credential.get("data") and (credential["data"], credential.get("uid"))
