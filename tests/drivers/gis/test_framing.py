from functools import reduce
from operator import xor

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.drivers.gis.commands.iso_search import Inventory
from gateway.drivers.gis.framing import Answer, replies, request_frame

ONE_SLOT = "01 00 ff 0b 00 00 00 5d 50 7a 01 00 00 07 e0 ff"
EMPTY_SLOTS = [f"01 {slot:x}1" for slot in range(16)]
SLOT_13 = [*EMPTY_SLOTS[:13], "0b d0 00 00 5d 50 7a 01 00 00 07 e0", *EMPTY_SLOTS[14:]]


def framed(text):
    covered = bytes.fromhex(text)
    return b"\x02" + covered + bytes([reduce(xor, covered)])


def answers(heard, final=False):
    return [reply.answer for reply in replies(heard, final)]


def test_a_request_has_the_xor_of_all_but_its_start_byte():
    assert request_frame(1, 0x20, bytes.fromhex("250100")) == bytes.fromhex("02 01 20 03 25 01 00 06")


@pytest.mark.parametrize(
    ("slots", "reply", "found"),
    [
        (1, ONE_SLOT, [("E0070000017A505D", 0)]),
        (16, f"01 00 ff {' '.join(SLOT_13)} ff", [("E0070000017A505D", 13)]),
        (16, f"01 00 ff {' '.join(EMPTY_SLOTS)} ff", []),
        (16, f"01 00 20 {' '.join(EMPTY_SLOTS)}", []),
        (1, "01 15 00", []),
        (1, "01 00 ff 03 00 01 0f ff", []),
        (1, "01 00 ff 0b 00 00 ff ff 00 ff 02 ff ff 04 e0 ff", [("E004FFFF02FF00FF", 0)]),
    ],
    ids=["one slot", "16 slots", "empty", "empty in a fixed frame", "NAK", "tag error", "FF in the UID"],
)
def test_inventory_replies_decode_and_only_when_whole(slots, reply, found):
    frame = framed(reply)
    assert not any(answers(frame[:size]) for size in range(len(frame)))
    (answer,) = answers(frame)
    tags = Inventory(slots=slots).decode(answer).tags
    assert [(tag.uid.hex().upper(), tag.slot) for tag in tags] == found


def test_slots_that_collided_or_were_damaged_are_named():
    slots = ["01 02", "01 18", *EMPTY_SLOTS[2:]]
    (answer,) = answers(framed(f"01 00 ff {' '.join(slots)} ff"))
    assert Inventory().decode(answer).collisions == (0, 1)


def test_a_fixed_frame_of_255_bytes_is_not_taken_for_a_variable_one():
    assert answers(framed("01 00 ff" + " 01" * 255), final=True) == [Answer(0, b"\x01" * 255)]


def test_a_false_start_does_not_swallow_the_reply_behind_it():
    heard = bytes.fromhex("ff 02 01 00 40") + framed("01 15 00")
    assert answers(heard) == []
    assert answers(heard, final=True) == [Answer(0x15, b"")]


def test_a_frame_inside_block_data_is_only_data():
    inner = framed("01 15 00")
    frame = framed("01 00 08 00" + inner.hex() + "0000")
    assert not any(answers(frame[:size]) for size in range(len(frame)))
    assert [answer.data[1:6] for answer in answers(frame)] == [inner]


def test_no_single_flipped_bit_goes_unnoticed():
    frame = framed(ONE_SLOT)
    for bit in range(8 * len(frame)):
        damaged = bytearray(frame)
        damaged[bit // 8] ^= 1 << bit % 8
        assert answers(bytes(damaged), final=True) == []


@given(st.binary(max_size=12).filter(lambda noise: 2 not in noise), st.binary(max_size=254))
def test_any_reply_is_found_behind_noise(noise, data):
    assert answers(noise + framed(f"07 00 {len(data):02x}" + data.hex())) == [Answer(0, data)]


@given(st.lists(st.sampled_from([0, 1, 2, 0x0B, 0x15, 0xFF]), max_size=60).map(bytes), st.booleans())
def test_whatever_is_found_in_noise_has_a_true_checksum(heard, final):
    assert not any(reduce(xor, heard[reply.start + 1 : reply.end]) for reply in replies(heard, final))
