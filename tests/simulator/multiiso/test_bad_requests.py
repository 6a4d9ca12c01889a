import random

import pytest

from gateway.simulator.cards import Classic4K, ICodeEpc, ICodeUid, Iso15693, IsoDepA, IsoDepB, Ntag213, Sr176
from gateway.simulator.multiiso.commands import COMMANDS
from tests.support.multiiso_dialogue import dialogue
from tests.support.virtual_time import virtual_time

ROUNDS = 400


@pytest.mark.parametrize("firmware", ["MultiISO 1.0", "MultiISO 1.2.5"])
@pytest.mark.parametrize("framing", ["ascii", "binary-2"])
@virtual_time
async def test_no_parameters_crash_the_firmware(framing, firmware):
    cards = [
        Classic4K("B2197B58"),
        Ntag213("04E9E700000000"),
        IsoDepA("05237487151B04"),
        IsoDepB("34030F07"),
        Iso15693("6005000012345678"),
        Sr176("D002080102030405"),
        ICodeEpc(bytes(12)),
        ICodeUid("0102030405"),
    ]
    chance = random.Random(0)
    names = [name for name in COMMANDS if name not in ("wp", "o#", "c")]  # these take the reader off the line
    async with dialogue(framing, firmware=firmware, sam={}) as talk:
        for _ in range(ROUNDS):
            card, name = chance.choice(cards), chance.choice(names + ["t", "e", "f", "z"] * 8)
            talk.reader.restart()
            talk.reader.place(card)
            await talk.client.listen(200)
            await talk.client.ask(talk.encode(chance.choice(["s", "h 08"])))
            size = chance.choice([0, 1, 2, 3, 4, 5, 8, 13, 17, 28])
            data = bytes(chance.choice([0, 1, 2, 3, 0x20, chance.randrange(256)]) for _ in range(size))
            length = chance.choice([b"", *(bytes([max(size - header, 0)]) for header in (0, 1, 3, 5))])
            await talk.client.ask(talk.encode(f"{name} {(length + data).hex()}"))
            talk.reader.remove(card)
        talk.reader.restart()
        await talk.client.listen()
        await talk.check(f"v -> '{firmware}'")
