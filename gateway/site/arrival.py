"""What a `tag.arrived` event says beyond the tag itself."""

from typing import Any

from gateway.cards.credentials import first_credential, true_tag, unread
from gateway.cards.numbers import number_of
from gateway.model.errors import Unsupported
from gateway.model.tags import Tag
from gateway.site.reader import Reader


async def describe(reader: Reader, tag: Tag) -> dict[str, Any]:
    """Runs under the lease of the sighting. It uses the bus only if the reader names a credential."""
    settings, context = reader.settings, reader.context
    details: dict[str, Any] = {}
    credential = None
    if settings.credential:
        candidates = [context.credentials[name] for name in settings.credential]
        try:
            credential = await first_credential(reader.driver.card(tag), candidates, context.keys)
        except Unsupported as error:  # a reader that reports UIDs and no more has no card port
            credential = unread(candidates[0].name, error)
        details["credential"] = credential.model_dump(mode="json")
    if settings.number:
        data = credential.data if credential else None
        number = number_of(settings.number, true_tag(tag, credential), data, from_uid=True)
        details["number"] = number.model_dump(mode="json")
    return details
