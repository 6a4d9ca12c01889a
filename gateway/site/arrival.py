"""What a `tag.arrived` event says beyond the tag itself."""

from typing import Any

from gateway.model.tags import Tag
from gateway.site.reader import Reader


async def describe(reader: Reader, tag: Tag) -> dict[str, Any]:
    """Runs under the lease of the sighting. It may use the bus only if the reader names a credential."""
    return {}
