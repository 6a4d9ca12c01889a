"""The simulator's request parsers. A backend team's own client may send them anything."""

from functools import partial

from gateway.bus.exchange import find_reply
from gateway.drivers.registry import COMMANDS
from gateway.simulator.cards import Desfire
from gateway.simulator.cards.base import Refused, Silent
from tests.fuzz.dialects import ADDRESS, CARDS, DIALECTS, any_command
from tests.fuzz.targets.codecs import exchange_of
from tests.support.serial_client import connected

_PLACES = 16


async def requests(family, feed):
    """No run of requests, whole or damaged, crashes the firmware, nor do its replies crash a decoder."""
    dialect = feed.choice(DIALECTS[family])
    async with connected(dialect.protocol) as (bus, client):
        reader = bus.add_reader(ADDRESS, **dialect.reader)
        for card in dict.fromkeys(feed.choice(CARDS) for _ in range(1 + feed.below(2))):
            reader.place(card())
        await client.ask(b".", 100)  # which ends a continuous read
        if family == "multiiso":
            await client.ask(exchange_of(dialect, COMMANDS["multiiso.select"]()).frame)
        while feed:
            command = any_command(dialect, feed)
            exchange = command and exchange_of(dialect, command)
            if not exchange:
                request = feed.chunk()
            elif feed.flag():
                request = dialect.reframe(exchange.frame, feed.damage)
            else:
                request = exchange.frame
            reply = await client.ask(request, 200)
            if exchange and len(reply) > 2:
                _decode_neighbours(dialect, exchange, reply)


def _decode_neighbours(dialect, exchange, reply):
    """A true reply gets deeper into a decoder than a made-up one. Cut it, and change it, at each place."""
    for at in range(min(len(reply), _PLACES)):
        for byte, keeps_rest in ((b"", False), (b"\x00", True), (b"\xff", True)):
            heard = dialect.reframe(reply, partial(_replaced, at, byte, keeps_rest))
            if found := find_reply(exchange, heard, True):
                exchange.meaning.explain_reply(found[0])


def _replaced(at, byte, keeps_rest, payload):
    return payload[:at] + byte + payload[at + 1 :] * keeps_rest


async def desfire_card(feed):
    """The simulated card answers any command, or stays silent."""
    card = Desfire("04A1B2C3D4E580", application="000001", data="2A" * 80, ndef="D00000")
    card.select()
    while feed:
        try:
            assert card.apdu(feed.chunk())
        except (Refused, Silent):
            card.select()
