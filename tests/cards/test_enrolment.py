"""Enrolment, with the card pulled away at every step."""

import random
from itertools import count

import pytest

from gateway.cards.credentials import first_credential
from gateway.cards.enrolment import Enrolment
from gateway.config.credentials import CredentialSettings
from gateway.model.errors import AuthenticationFailed, CardError, GatewayError
from gateway.model.keys import KeyType
from gateway.simulator.cards import Classic1K, Desfire
from gateway.simulator.cards.desfire_files import File
from tests.support.direct_port import DirectPort, desfire_settings, keys_of
from tests.support.virtual_time import virtual_time

UID, DATA, APPLICATION = "04A1B2C3D4E580", bytes(range(1, 61)), b"\x30\x42\xf5"
HIDDEN = {"diversify": True, "uid_key": "uid", "uid_key_number": 2, "master_key": "master"}
CLASSIC = CredentialSettings(name="old", kind="classic", key="site", master_key="master", block=4, length=4)
CLASSIC_KEYS = keys_of("classic-a", site=b"site-a") | keys_of("classic-b", master=b"master")


def secrets(kind):
    size = KeyType(kind).size
    return keys_of(kind, **{name: random.Random(name).randbytes(size) for name in ("site", "master", "uid")})


async def enrol(card, settings, keys, data=DATA):
    return await Enrolment(DirectPort(card), settings, keys).run(data)


async def interrupted_at_every_step(make, settings, keys, data, state):
    """Yields each card after a pulled-away enrolment and its repeat."""
    for step in count(1):
        card = make()
        port = DirectPort(card, leaves_at=step)
        try:
            await Enrolment(port, settings, keys).run(data)
        except GatewayError as error:
            assert error.details.get("unfinished") or state(card) == state(make()), step
        else:
            assert step > 10
            return
        between = await first_credential(DirectPort(card), [settings], keys)
        before = state(card)
        found = await enrol(card, settings, keys, data)
        assert (found.verified, found.data) == (True, data), step
        assert not between.verified or state(card) == before, "it verified before it was finished"
        yield card


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("aes128", {}),
        ("aes128", {"key_number": 0, "communication": "maced", "offset": 4}),
        ("aes128", {"authentication": "ev2", **HIDDEN}),
        ("3k3des", HIDDEN),
        ("2k3des", {"authentication": "legacy", "diversify": True, "communication": "maced"}),
        ("des", {"communication": "plain"}),
    ],
)
@virtual_time
async def test_a_repeat_finishes_a_desfire_card(kind, options):
    settings = desfire_settings(**options)
    async for card in interrupted_at_every_step(
        lambda: Desfire(UID, random_uid="uid_key" in options),
        settings,
        secrets(kind),
        DATA,
        lambda card: repr(card.applications),
    ):
        assert all(any(key) for key in card.applications[APPLICATION].keys)
        assert card.applications[APPLICATION].files[1].data[settings.offset :] == DATA


@virtual_time
async def test_a_repeat_finishes_a_classic_card_and_leaves_no_key_readable():
    async for card in interrupted_at_every_step(
        lambda: Classic1K(UID), CLASSIC, CLASSIC_KEYS, b"\0\0\0\x2a", lambda card: list(card.memory)
    ):
        assert card.memory[7] == b"site-a" + bytes.fromhex("78778869") + b"master"


@virtual_time
async def test_key_numbers_that_the_credential_skips_do_not_keep_the_factory_key():
    card = Desfire(UID)
    await enrol(card, desfire_settings(key_number=3), secrets("aes128"))
    assert all(any(key) for key in card.applications[APPLICATION].keys)


@virtual_time
async def test_an_enrolled_card_takes_new_data_of_the_same_size():
    card, settings, keys = Desfire(UID), desfire_settings(), secrets("aes128")
    await enrol(card, settings, keys, b"first")
    assert (await enrol(card, settings, keys, b"other")).data == b"other"
    with pytest.raises(CardError, match="already has a file"):
        await enrol(card, settings, keys, b"longer")


@virtual_time
async def test_a_card_with_somebody_elses_keys_is_left_alone():
    card = Desfire(UID, application="F54230", key="77" * 16, key_number=1, data="01")
    with pytest.raises(AuthenticationFailed, match="neither the factory's") as refusal:
        await enrol(card, desfire_settings(), secrets("aes128"))
    assert (refusal.value.details, card.applications[APPLICATION].files[1].data) == ({}, b"\x01")
    foreign = Classic1K(UID, key_a="11" * 6, key_b="22" * 6)
    with pytest.raises(AuthenticationFailed):
        await enrol(foreign, CLASSIC, CLASSIC_KEYS, bytes(4))
    assert foreign.writes == 0


@virtual_time
async def test_a_card_that_guards_its_directory_needs_the_card_key():
    card, keys = Desfire(UID), secrets("aes128") | keys_of("2k3des", card=bytes(range(16)))
    card.applications[bytes(3)].keys, card.applications[bytes(3)].settings = [bytes(range(16))], 0x0B
    with pytest.raises(AuthenticationFailed, match="card_key"):
        await enrol(card, desfire_settings(), keys)
    assert (await enrol(card, desfire_settings(card_key="card"), keys)).verified


@pytest.mark.parametrize(
    ("settings", "rights"), [("0F", 0x1000), ("0B", 0x1E00)], ids=["anybody-creates-files", "anybody-writes"]
)
@virtual_time
async def test_a_card_prepared_so_that_its_owner_could_change_the_data_is_refused(settings, rights):
    card, keys = Desfire(UID), secrets("aes128")
    card.apdu(bytes.fromhex(f"CA3042F5{settings}82"))
    card.applications[APPLICATION].files[1] = File(3, rights, DATA)
    with pytest.raises(CardError, match="already has"):
        await enrol(card, desfire_settings(), keys)
    assert not (await first_credential(DirectPort(card), [desfire_settings()], keys)).verified


@virtual_time
async def test_a_classic_card_prepared_to_show_its_key_b_gets_no_key():
    card = Classic1K(UID, access="FF0F00")
    with pytest.raises(AuthenticationFailed):
        await enrol(card, CLASSIC, CLASSIC_KEYS, bytes(4))
    assert card.writes == 0
