"""Selects one tag by its UID, whatever the polls have left it in."""

from contextlib import suppress
from typing import Any

from gateway.drivers.multiiso.channel import MultiIsoChannel
from gateway.drivers.multiiso.commands.highspeed import Activated, HighSpeedSelect, HighSpeedSelectUid
from gateway.drivers.multiiso.commands.search import ListTags, Select, Selected, SelectUid
from gateway.drivers.multiiso.preparation import Preparation
from gateway.drivers.multiiso.serial_format import ISO14443
from gateway.model.errors import NoTag
from gateway.model.tags import Tag

_LIST_ALL = ListTags()


class Selection:
    def __init__(self, channel: MultiIsoChannel, preparation: Preparation) -> None:
        self._channel = channel
        self._preparation = preparation

    async def wake_tags(self) -> None:
        """Reset the field, unless the next `m` does so by itself."""
        if self._preparation.lists_new_only:
            await self._channel.run(self._preparation.field_reset)

    async def list_all(self, listing: ListTags = _LIST_ALL) -> tuple[Tag, ...]:
        await self.wake_tags()
        return (await self._channel.send(listing)).tags

    async def by_uid(self, command: SelectUid | HighSpeedSelectUid, *, halted: bool) -> Any:
        """`halted`: it may be an ISO 14443 tag that was only listed, and wakes without a slow reset."""
        if halted and self._preparation.wakes_halted:
            with suppress(NoTag):
                return await self._send(command)
        await self.wake_tags()
        return await self._send(command)

    async def select(self, tag: Tag) -> Tag:
        selected: Selected = await self._reach(tag, SelectUid, Select())
        return selected.tag

    async def activate(self, tag: Tag) -> Activated:
        activated: Activated = await self._reach(tag, HighSpeedSelectUid, HighSpeedSelect())
        return activated

    async def _reach(
        self, tag: Tag, named: type[SelectUid | HighSpeedSelectUid], unnamed: Select | HighSpeedSelect
    ) -> Any:
        if not tag.random_uid:
            return await self.by_uid(named(uid=tag.uid_bytes), halted=tag.technology in ISO14443)
        # Its UID changes with every field reset.
        keeps_field = self._preparation.wakes_halted
        candidates = [each for each in await self.list_all() if each.random_uid]
        if len(candidates) != 1:
            raise NoTag(f"{len(candidates)} tags with a random UID are in the field, not one")
        if keeps_field:
            return await self._send(named(uid=candidates[0].uid_bytes))
        found: Any = await self._channel.send(unnamed)
        if not found.tag.random_uid:
            raise NoTag("this reader can select a tag with a random UID only when no other tag is near")
        return found

    async def _send(self, command: SelectUid | HighSpeedSelectUid) -> Any:
        if isinstance(command, SelectUid):
            return await self._channel.send(command)
        async with self._channel.bus.turn:
            await self._channel.glance(command.first_step())
            return await self._channel.send_next(command)
