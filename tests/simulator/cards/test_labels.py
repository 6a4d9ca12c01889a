import pytest

from gateway.simulator.cards import Iso15693, Iso18000
from gateway.simulator.cards.base import Refused, Silent
from gateway.simulator.cards.labels import ACCESS_PASSWORD, EPC, RESERVED, TID, USER, USER_BANK

PASSWORD = bytes.fromhex("11223344")


def ask(label, request):
    try:
        return label.transceive(bytes.fromhex(request.replace("UID", label.uid[::-1].hex()))).hex().upper()
    except Silent:
        return None


def test_iso15693_label_is_read_written_and_locked():
    label = Iso15693("E004010012345678")
    assert ask(label, "22 21 UID 05 11223344") == "00"
    assert ask(label, "22 22 UID 05") == "00"
    assert ask(label, "62 23 UID 04 01") == "00" + "0000000000" + "0111223344"
    assert ask(label, "22 21 UID 05 00000000") == "0112"
    assert ask(label, "22 22 UID 05") == "0111"
    assert ask(label, "22 20 UID 1C") == "0110"
    assert ask(label, "22 2B UID") == "000F78563412000104E000001B0301"


def test_quiet_label_answers_only_to_its_address():
    label = Iso15693("E004010012345678")
    assert ask(label, "26 01 04 08") == "000078563412000104E0"
    assert ask(label, "26 01 04 09") is None
    assert ask(label, "22 02 UID") is None
    assert [ask(label, "26 01 00"), ask(label, "02 20 00"), ask(label, "12 20 00")] == [None] * 3
    assert ask(label, "22 25 UID") == "00"
    assert ask(label, "12 20 00") == "0000000000"


def test_texas_instruments_label_writes_only_with_the_option_flag():
    label = Iso15693("E007000012345678")
    assert ask(label, "22 21 UID 00 11223344") == "0103"
    assert ask(label, "62 21 UID 00 11223344") == "00"


def test_infineon_page_mode_has_eight_byte_pages_behind_a_custom_command():
    label = Iso15693("6005000012345678")
    assert ask(label, "22 20 UID 03") == ask(label, "22 2B UID") == "0101"
    assert ask(label, "22 A0 05 UID 30 0300 1122334455667788") == "00"
    assert ask(label, "22 A0 05 UID 10 0300") == "001122334455667788"
    assert ask(label, "22 A0 05 UID 30 0000 1122334455667788") == "0112"


def test_slow_write_happens_without_an_answer():
    label = Iso15693("E004010012345678", slow_writes=True)
    assert ask(label, "22 21 UID 00 11223344") is None
    assert ask(label, "22 20 UID 00") == "0011223344"


def test_iso18000_uid_follows_its_epc_bank_and_its_tid_is_fixed():
    label = Iso18000("3005FB63AC1F3841EC880467")
    label.write_words(EPC, 7, b"\x12\x34")
    assert label.tag.uid == "3005FB63AC1F3841EC881234"
    with pytest.raises(Refused, match="04"):
        label.write_words(TID, 0, bytes(2))
    with pytest.raises(Refused, match="03"):
        label.read_words(USER, 31, 2)


def test_iso18000_locked_areas_need_the_access_password():
    label = Iso18000("3005FB63", access_password=PASSWORD)
    bits = 0b10 << 8 - 2 * USER_BANK | 0b10 << 8 - 2 * ACCESS_PASSWORD
    label.lock(bits, bits, PASSWORD)
    with pytest.raises(Refused, match="04"):
        label.write_words(USER, 0, b"no")
    with pytest.raises(Refused, match="04"):
        label.read_words(RESERVED, 2, 2)
    label.write_words(USER, 0, b"ok", PASSWORD)
    assert label.read_words(USER, 0, 1) == b"ok"
