"""The simulator's request parsers. A backend team's own client may send them anything."""

from gateway.simulator.cards import Desfire
from gateway.simulator.cards.base import Refused, Silent
from tests.fuzz.dialects import ADDRESS, CARDS, DIALECTS, any_command
from tests.fuzz.targets.codecs import exchange_of
from tests.support.serial_client import connected


async def requests(family, feed):
    """No run of requests, whole or damaged, crashes the firmware."""
    dialect = feed.choice(DIALECTS[family])
    async with connected(dialect.protocol) as (bus, client):
        reader = bus.add_reader(ADDRESS, **dialect.reader)
        for card in dict.fromkeys(feed.choice(CARDS) for _ in range(1 + feed.below(2))):
            reader.place(card())
        await client.ask(b".", 100)  # which ends a continuous read
        while feed:
            command = any_command(dialect, feed)
            exchange = command and exchange_of(dialect, command)
            if not exchange:
                request = feed.chunk()
            elif feed.flag():
                request = dialect.reframe(exchange.frame, feed.damage)
            else:
                request = exchange.frame
            await client.ask(request, 200)


async def desfire_card(feed):
    """The simulated card answers any command, or stays silent."""
    card = Desfire("04A1B2C3D4E580", application="000001", data="2A" * 80, ndef="D00000")
    card.select()
    while feed:
        try:
            assert card.apdu(feed.chunk())
        except (Refused, Silent):
            card.select()
