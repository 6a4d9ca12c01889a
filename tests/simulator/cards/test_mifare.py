import pytest

from gateway.simulator.cards import Classic1K, Classic4K, ClassicMini, Ntag213, Ntag215, Ntag216, Ultralight
from gateway.simulator.cards.base import Refused, Silent

KEY = b"\xff" * 6
UID = "04A1B2C3D4E580"


def logged_in(card, block=4, key_type="A", key=KEY):
    card.select()
    card.authenticate(block, key_type, key)
    return card


def allowed(card, key_type, operation):
    try:
        operation(logged_in(card, key_type=key_type))
    except Refused:
        return False
    return True


@pytest.mark.parametrize(
    ("kind", "blocks", "maker_block"),
    [(ClassicMini, 20, "090400"), (Classic1K, 64, "080400"), (Classic4K, 256, "180200")],
)
def test_classic_has_its_size_and_a_read_only_maker_block(kind, blocks, maker_block):
    card = logged_in(kind("81635640"), 0)
    assert len(card.memory) == blocks
    assert card.read_block(0)[:8] == bytes.fromhex("81635640F4" + maker_block)
    with pytest.raises(Refused):
        card.write_block(0, bytes(16))


@pytest.mark.parametrize(
    ("access", "read", "write", "increment", "decrement"),
    [
        ("FF0780", "A", "A", "A", "A"),  # as delivered: key B can be read, so it opens nothing
        ("787788", "AB", "B", "", ""),
        ("08778F", "AB", "B", "B", "AB"),  # the purse
        ("FF0781", "", "", "", ""),  # inconsistent
    ],
)
def test_access_bits_decide_what_each_key_may_do(access, read, write, increment, decrement):
    card = Classic1K("81635640", access=access, values={4: 10})
    operations = (
        lambda card: card.read_block(4),
        lambda card: card.write_block(5, bytes(16)),
        lambda card: card.increment(4, 1),
        lambda card: card.decrement(4, 1),
    )
    keys = ["".join(key for key in "AB" if allowed(card, key, operation)) for operation in operations]
    assert keys == [read, write, increment, decrement]


def test_written_trailer_changes_the_key_and_a_failed_login_needs_a_new_select():
    card = logged_in(Classic1K("81635640"))
    card.write_block(7, bytes.fromhex("A0A1A2A3A4A5 78778869 B0B1B2B3B4B5"))
    with pytest.raises(Refused):
        logged_in(card)
    with pytest.raises(Silent):
        card.authenticate(4, "A", bytes.fromhex("A0A1A2A3A4A5"))
    logged_in(card, key=bytes.fromhex("A0A1A2A3A4A5"))
    assert card.read_block(7) == bytes.fromhex("000000000000 78778869 000000000000")


def test_value_changes_only_at_the_transfer_and_does_not_overflow():
    card = logged_in(Classic1K("81635640", values={4: 0, 5: 2**31 - 1}))
    card.decrement(4, 3)
    assert card.value(4) == 0
    card.transfer(4)
    assert card.value(4) == -3
    with pytest.raises(Refused):
        card.increment(5, 1)


def test_ultralight_read_rolls_over_and_its_otp_and_lock_bits_only_rise():
    card = Ultralight(UID)
    card.select()
    assert card.read_block(15)[4:13] == bytes.fromhex("04A1B2 9F C3D4E580 72")
    card.write_block(3, bytes.fromhex("0F000000"))
    card.write_block(3, bytes.fromhex("F0000001"))
    card.write_block(2, bytes.fromhex("00001000"))
    card.write_block(2, bytes(4))
    card.write_block(5, b"free")
    assert card.read_block(2) == bytes.fromhex("72481000 FF000001 00000000") + b"free"
    with pytest.raises(Refused):
        card.write_block(4, b"shut")


@pytest.mark.parametrize(
    ("kind", "pages", "size", "container"),
    [(Ntag213, 45, "0F", "E1101200"), (Ntag215, 135, "11", "E1103E00"), (Ntag216, 231, "13", "E1106D00")],
)
def test_ntag_tells_its_version_and_obeys_its_dynamic_locks(kind, pages, size, container):
    card = kind(UID)
    card.select()
    assert card.transceive(b"\x60") == bytes.fromhex(f"000404020100{size}03")
    assert card.transceive(b"\x3a\x03\x04") == bytes.fromhex(container + "0300FE00")
    card.write_block(pages - 5, bytes.fromhex("01000000"))
    card.write_block(32, b"free")
    with pytest.raises(Refused):
        card.write_block(16, b"shut")
