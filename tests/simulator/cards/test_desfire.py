"""The simulated DESFire, against recorded conversations with real cards and through its own commands."""

import pytest

from gateway.simulator.cards import Desfire
from gateway.simulator.cards.desfire_files import VALUE_FILE, File
from tests.support.card_vectors import each_transcript

unhex = bytes.fromhex
UID = "04A1B2C3D4E580"


def say(card, command):
    return card.apdu(unhex(command)).hex().upper()


@each_transcript
def test_it_answers_as_the_recorded_card_did(vector):
    code, number = unhex(vector["auth"][0]["command"])[:2]
    kind = "aes128" if code in (0xAA, 0x71) else {16: "des", 32: "2k3des", 48: "3k3des"}[len(vector["key"])]
    card = Desfire(UID, application="000001", key=vector["key"], key_type=kind, key_number=number)
    card.draw = lambda size: unhex(vector.get("ti", "00000000") if size == 4 else vector["rnd_b"])
    card.applications[b"\x01\0\0"].files = {
        3: File(3, 0x3333, bytes(32)),
        4: File(3, 0x1254, unhex("03000000"), VALUE_FILE),
        15: File(3, 0x1254, bytes(100)),
    }
    say(card, "5A010000")
    for frame in vector["auth"]:
        assert say(card, frame["command"]) == frame["response"]
    for exchange in vector.get("exchanges", []) if kind == "aes128" else ():
        frames = exchange.get("frames", [exchange])
        answers = [say(card, frame["command"]) for frame in frames if frame["command"] != "AF"]
        while answers[-1].startswith("AF"):
            answers.append(say(card, "AF"))
        # Cards differ in where they cut a long reply.
        assert "".join(each[2:] for each in answers) == "".join(each["response"][2:] for each in frames)


def test_a_guarded_file_needs_a_login():
    card = Desfire(UID, application="F54230", data="2A", key="11" * 16, key_number=1)
    commands = ("5A000001", "5A3042F5", "BD01000000000000", "51", "CD0200EEEE100000", "AA02", "0A01", "FE")
    assert [say(card, command) for command in commands] == ["A0", "00", "AE", "AE", "AE", "40", "AE", "1C"]


def test_a_debit_counts_only_once_committed():
    card = Desfire(UID)
    for command in ("CA0100000F01", "5A010000", "CC0000EEEE00000000640000000A00000000", "DC0003000000"):
        assert say(card, command) == "00"
    answers = [say(card, command) for command in ("6C00", "C7", "6C00", "DC0008000000")]
    assert answers == ["000A000000", "00", "0007000000", "BE"]


def test_iso_wrapped_commands_get_their_status_last():
    card = Desfire(UID)
    assert say(card, "9060000000") == "04010112001A0591AF"
    say(card, "90AF000000")
    assert say(card, "90AF000000") == UID + "00" * 7 + "9100"


def test_a_command_of_any_length_gets_a_status():
    card = Desfire(UID, application="000001", data="00" * 8)
    for code in (0x0A, 0x3D, 0x51, 0x5A, 0x6C, 0x71, 0xAF, 0xBD, 0xC4, 0xCA, 0xCC, 0xCD, 0xDC, 0xF5):
        for size in range(20):
            say(card, "5A010000")
            assert card.apdu(bytes([code]) + b"\x01" * size)


def test_a_key_of_the_wrong_length_is_refused():
    with pytest.raises(ValueError, match="key must be 24 bytes"):
        Desfire(UID, application="000001", key="00" * 16, key_type="3k3des")
