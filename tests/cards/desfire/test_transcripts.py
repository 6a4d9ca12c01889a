"""The host's cryptography against recorded conversations with real cards."""

import pytest
from Crypto.Cipher import AES, DES3
from Crypto.Hash import CMAC

from gateway.cards.desfire.card import Desfire
from gateway.cards.desfire.ciphers import Cipher, crc16, diversified
from gateway.cards.desfire.sessions import Ev1Session, LegacySession, Mode
from gateway.model.keys import Key, KeyType
from tests.support.card_vectors import each_transcript, each_vector

unhex = bytes.fromhex
METHODS = {0x0A: "legacy", 0x71: "ev2"}
DES_TYPES = {8: KeyType.DES, 16: KeyType.DES_2K3, 24: KeyType.DES_3K3}


@each_transcript
async def test_the_host_says_and_understands_what_was_recorded(vector):
    exchanges = vector.get("exchanges", [])
    frames = vector["auth"] + [frame for each in exchanges for frame in each.get("frames", [each])]

    async def recording(command):
        frame = frames.pop(0)
        assert command.hex().upper() == frame["command"]
        return unhex(frame["response"])

    code, number = unhex(frames[0]["command"])[:2]
    value, aes = unhex(vector["key"]), code in (0xAA, 0x71)
    card = Desfire(recording, lambda _: unhex(vector["rnd_a"]))
    key = Key("test", KeyType.AES128 if aes else DES_TYPES[len(value)], value)
    await card.authenticate(number, key, METHODS.get(code, "ev1"))

    for each in exchanges:
        command, data = unhex(frames[0]["command"]), unhex(each["data"])
        if "counter" in each:
            assert await card.command(command[:8], data, Mode.ENCIPHERED, 0) == b""
        elif "written" in each:
            await card.write(command[1], command[2], unhex(each["written"]), Mode.ENCIPHERED)
        elif command[0] == 0xBD:
            assert await card.read(command[1], command[2], command[5] or None, Mode.ENCIPHERED) == data
        else:
            mode = Mode.ENCIPHERED if each["response_mode"] == "enciphered" else Mode.MACED
            assert await card.command(command, mode=mode, length=len(data)) == data
    assert frames == []

    if not exchanges:
        assert_same_session(card.session, vector, code)


def assert_same_session(session, vector, code):
    """A session shows its keys only by what it does with them."""
    sealed = session.seal(b"\x3d", b"probe", Mode.ENCIPHERED)
    if code == 0x71:
        position = unhex(vector["ti"]) + bytes(2)
        key = unhex(vector["session_enc_key"])
        iv = AES.new(key, AES.MODE_ECB).encrypt(b"\xa5\x5a" + position + bytes(8))
        assert AES.new(key, AES.MODE_CBC, iv=iv).decrypt(sealed[1:17]) == b"probe\x80" + bytes(10)
        signed = b"\x3d" + bytes(2) + unhex(vector["ti"]) + sealed[1:17]
        assert sealed[17:] == CMAC.new(unhex(vector["session_mac_key"]), signed, AES).digest()[1::2]
    else:
        key = unhex(vector["session_key"])
        stated = LegacySession(key) if code == 0x0A else Ev1Session(key, aes=code == 0xAA)
        assert sealed == stated.seal(b"\x3d", b"probe", Mode.ENCIPHERED)


@each_vector("an10922_aes128")
def test_diversified_keys_are_those_of_an10922(vector):
    master = Key("site", KeyType.AES128, unhex(vector["master_key"]))
    assert diversified(master, unhex(vector["input"])).value == unhex(vector["diversified_key"])


@pytest.mark.parametrize(("kind", "prefixes"), [(KeyType.DES_2K3, b"\x21\x22"), (KeyType.DES_3K3, b"123")])
def test_a_triple_des_key_is_diversified_part_by_part(kind, prefixes):
    master, card = bytes(range(0, 2 * kind.size, 2)), b"ten bytes!"
    parts = [CMAC.new(master, bytes([prefix]) + card, DES3).digest() for prefix in prefixes]
    assert diversified(Key("site", kind, master), card).value == b"".join(parts)


@pytest.mark.parametrize("size", [0, 1, 16, 17, 32])
def test_the_cmac_is_the_standard_one(size):
    key, data = bytes(range(16)), bytes(range(size))
    assert Cipher(key, aes=True).cmac(data) == CMAC.new(key, data, AES).digest()


def test_the_legacy_crc_is_that_of_iso_14443_a():
    assert (crc16(b"\x00\x00").hex(), crc16(b"\x12\x34").hex()) == ("a01e", "26cf")
