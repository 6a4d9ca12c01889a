import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.cards.credentials import first_credential
from gateway.config.credentials import CredentialSettings
from gateway.simulator.cards import Classic1K, Desfire, Iso15693, Ntag213, Ntag216, Ultralight
from tests.support.direct_port import DirectPort
from tests.support.virtual_time import virtual_time

UID, LABEL = "04A1B2C3D4E580", "E004010012345678"
TEXT = bytes.fromhex("91010A5402") + "deGrüße".encode()
LONG = bytes.fromhex("42030000012C") + b"a/b" + b"x" * 300
MESSAGE = TEXT + LONG
TLV = b"\x03\xff" + len(MESSAGE).to_bytes(2) + MESSAGE + b"\xfe"


async def read(card):
    return await first_credential(DirectPort(card), [CredentialSettings(name="visitor", kind="ndef")], {})


@pytest.mark.parametrize(
    "make",
    [
        lambda: Ntag216(UID, blocks={4: bytes.fromhex("0103A00C34 0000") + TLV}),
        lambda: Desfire(UID, ndef=MESSAGE),
        lambda: Iso15693(LABEL, block_count=128, blocks={0: bytes.fromhex("E1403F01") + TLV}),
        lambda: Iso15693(
            LABEL, block_size=8, block_count=256, blocks={0: bytes.fromhex("E240000100000100") + TLV}
        ),
    ],
    ids=["type-2", "type-4", "type-5", "type-5-large"],
)
@virtual_time
async def test_every_type_of_tag_gives_the_same_records_and_is_never_verified(make):
    found = await read(make())
    assert (found.verified, found.data, found.error) == (False, MESSAGE, None)
    text, media = found.records
    assert (text.text, text.language, media.type, media.payload) == ("Grüße", "de", "a/b", b"x" * 300)


@virtual_time
async def test_a_new_tag_has_an_empty_message():
    found = await read(Ntag213(UID))
    assert (found.data, found.records, found.error) == (b"", [], None)


@virtual_time
async def test_a_text_that_does_not_decode_is_given_as_its_payload():
    (record,) = (await read(Desfire(UID, ndef="D101045402656EFF"))).records
    assert (record.text, record.payload) == (None, b"\x02en\xff")


@pytest.mark.parametrize(
    ("card", "cause"),
    [
        (Ultralight(UID), "no NDEF message"),
        (Desfire(UID), "no NDEF message"),
        (Ntag213(UID, blocks={4: "03F0"}), "past the end"),
        (Ntag213(UID, blocks={4: "03FFFFFF"}), "at most 2048"),
        (Ntag213(UID, blocks={4: "0303D10109"}), "malformed"),
        (Classic1K(UID), "not an NFC Forum tag"),
    ],
)
@virtual_time
async def test_a_failure_names_its_cause(card, cause):
    found = await read(card)
    assert found.data is None
    assert cause in found.detail


RECORDS = st.builds(
    lambda flags, kind, payload: bytes([flags, len(kind), len(payload)]) + kind + payload,
    st.integers(0xD0, 0xDF) | st.integers(0, 255),
    st.sampled_from([b"T", b"U", b"Sp", b"", b"\xff"]),
    st.binary(max_size=20),
)


@given(st.binary(max_size=60) | RECORDS.map(lambda record: bytes([3, len(record)]) + record))
@virtual_time
async def test_no_memory_can_crash_the_read(memory):
    found = await read(Ntag213(UID, blocks={4: memory}))
    assert "unexpected" not in (found.detail or "")
    assert found.model_dump_json()
