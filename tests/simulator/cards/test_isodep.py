import pytest

from gateway.simulator.cards import IsoDepA
from gateway.simulator.cards.base import Silent

COMMAND, RESPONSE = bytes(range(70)), bytes(range(100, 120))


@pytest.fixture
def card():
    card = IsoDepA("04A1B2C3D4E580", responses={COMMAND.hex(): RESPONSE})
    card.select()
    card.transceive(b"\xe0\x00")  # the reader takes frames of 16 bytes
    return card


def test_blocks_are_chained_both_ways(card):
    assert card.transceive(b"\x12" + COMMAND[:61]) == b"\xa2"
    assert card.transceive(b"\x03" + COMMAND[61:]) == b"\x13" + RESPONSE[:13]
    assert card.transceive(b"\xa2") == b"\x02" + RESPONSE[13:]


def test_nak_repeats_the_last_block_without_running_the_command_again(card):
    assert card.transceive(b"\x02\x00\xa4") == card.transceive(b"\xb2") == b"\x02\x6d\x00"
    assert card.received == [b"\x00\xa4"]


def test_card_ignores_an_overlong_frame_and_everything_after_a_deselect(card):
    with pytest.raises(Silent):
        card.transceive(b"\x02" + COMMAND)
    assert card.transceive(b"\xc2") == b"\xc2"
    with pytest.raises(Silent):
        card.transceive(b"\x02\x00\xa4")
