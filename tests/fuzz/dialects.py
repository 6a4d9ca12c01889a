"""Each framing, with a way to put any payload in a sound frame. A fuzzer would never guess a checksum."""

import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, partial

from pydantic import ValidationError

from gateway.api.documents.schemas import schema_of
from gateway.drivers.registry import FAMILY_OF
from gateway.simulator.cards import (
    Classic1K,
    ICode,
    Iso15693,
    Iso18000,
    IsoDepB,
    Ntag213,
    Sr176,
)
from gateway.simulator.feig.framing import framed
from gateway.simulator.gis.framing import Reply
from tests.support.badges import badge
from tests.support.multiiso_dialogue import frame

ADDRESS = 1
CLASSIC_UID = "A1B2C3D4"
LABEL_UID = "E0040150A05F02B7"  # as in the commands' examples


class Label(Iso15693):
    """Of every application family: a request may set an AFI filter, whose purpose is to hide the others."""

    def in_family(self, afi):
        return True


CARDS = (
    lambda: Label(LABEL_UID, blocks={0: "E1400E01 0303D000 00FE0000"}),
    lambda: Classic1K(CLASSIC_UID, values={5: 1000}),
    lambda: badge("04A1B2C3D4E580", "0000002A"),
    lambda: Ntag213("045A6B7C8D9E80"),
    lambda: IsoDepB("34030F07"),
    lambda: Iso18000("300833B2DDD9014000000001"),
    lambda: Iso15693("6005000012345678"),
    lambda: Sr176("D002080102030405"),
    lambda: ICode("0102030405060708"),
)


def _binary(model, change):
    return frame(model[1], change(model[3:-2])[:255] or b"?")


def _ascii(model, change):
    text = model.rstrip(b"\r\n")
    return change(text) + model[len(text) :]


def _feig(model, change, advanced):
    at = 3 if advanced else 1
    return framed(model[at : at + 2] + change(model[at + 2 : -2])[:240], advanced=advanced)


def _gis(model, change):
    payload = change(model[2:3] + model[4:-1])[:255] or b"\0"
    length = 0xFF if model[3] == 0xFF else len(payload) - 1
    return Reply(payload[0], bytes([length]) + payload[1:]).framed(model[1])


@dataclass(frozen=True)
class Dialect:
    """`reframe(model, change)` is the frame `model` with `change` applied to its payload.

    `reader` holds options of the simulated reader, and `bus` options of the config.
    """

    protocol: str
    reframe: Callable
    reader: dict = field(default_factory=dict)
    bus: dict = field(default_factory=dict)

    @property
    def family(self):
        return FAMILY_OF[self.protocol]


DIALECTS = {
    "multiiso": (
        Dialect("multiiso-binary", _binary, {"sam": {}}),
        Dialect("multiiso-binary", _binary, {"frame_version": 2, "sam": {}}),
        Dialect("multiiso-binary", _binary, {"firmware": "MultiISO 1.0"}, {"poll": "select"}),
        Dialect("multiiso-ascii", _ascii, {"sam": {}}),
    ),
    "feig": (
        Dialect("feig", partial(_feig, advanced=False)),
        Dialect("feig", partial(_feig, advanced=True), {"frame": "advanced"}, {"frame": "advanced"}),
    ),
    "gis": (Dialect("gis", _gis),),
}


def leave_flash_loader(reader):
    """The one command whose purpose is to take a reader off the line. Only a power cycle ends it."""
    if getattr(reader, "in_flash_loader", False):
        reader.restart()


@cache
def _schema(model):
    return schema_of(model, "validation")


def instance_of(model, feed):
    """As the API would make it of a body that fits the schema. None where its own rules refuse that."""
    with suppress(ValidationError):
        return model.model_validate_json(json.dumps(feed.value(_schema(model))), strict=True)
    return None


def any_command(dialect, feed):
    return instance_of(feed.choice(dialect.family.commands), feed)
