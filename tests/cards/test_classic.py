from gateway.cards import classic
from gateway.model.card_blocks import locks_its_sector
from tests.support.card_vectors import each_vector


@each_vector("classic_value_block")
def test_a_value_block_is_as_in_the_data_sheet(vector):
    block = bytes.fromhex(vector["block"])
    assert classic.encode_value(vector["value"], vector["address"]) == block
    assert classic.decode_value(block) == vector["value"]
    for at in range(16):
        assert classic.decode_value(block[:at] + bytes([block[at] ^ 1]) + block[at + 1 :]) is None


@each_vector("classic_access_bits")
def test_access_bits_are_decoded_and_any_flipped_bit_is_inconsistent(vector):
    access = int(vector["bytes_6_to_8"], 16)
    assert classic.access_conditions(access.to_bytes(3)) == [int(bits, 2) for bits in vector["c1c2c3"]]
    for bit in range(24):
        assert locks_its_sector(7, bytes(6) + (access ^ 1 << bit).to_bytes(3) + bytes(7))
