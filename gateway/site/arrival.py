"""What a `tag.arrived` event says beyond the tag itself."""

import logging
from typing import Any

from gateway.cards.answers import Credential
from gateway.cards.credentials import first_credential, true_tag, unread
from gateway.cards.numbers import number_of
from gateway.model.errors import CardError, GatewayError, Unsupported
from gateway.model.tags import Tag
from gateway.site.reader import Reader

log = logging.getLogger(__name__)


async def describe(reader: Reader, tag: Tag) -> dict[str, Any]:
    """Runs under the lease of the sighting. It uses the bus only if the reader names a credential."""
    if not reader.settings.credential:
        return _details(reader, tag, None)
    try:
        candidates = [reader.context.credentials[name] for name in reader.settings.credential]
        credential = await first_credential(reader.driver.card(tag), candidates, reader.context.keys)
    except Unsupported as error:  # a reader that reports UIDs and no more has no card port
        return describe_unread(reader, tag, error)
    except Exception:
        log.exception("%s: reading a credential failed. Please report this", reader.id)
        return describe_unread(reader, tag, CardError("the gateway failed, and its log says how"))
    return _details(reader, tag, credential)


def describe_unread(reader: Reader, tag: Tag, reason: GatewayError) -> dict[str, Any]:
    return _details(reader, tag, unread(reader.settings.credential[0], reason))


def _details(reader: Reader, tag: Tag, credential: Credential | None) -> dict[str, Any]:
    details = {"credential": credential.model_dump(mode="json")} if credential else {}
    if reader.settings.number:
        data = credential.data if credential else None
        number = number_of(reader.settings.number, true_tag(tag, credential), data, from_uid=True)
        details["number"] = number.model_dump(mode="json")
    return details
