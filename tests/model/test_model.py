import asyncio
import threading

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.model import clock
from gateway.model.hexbytes import parse_hex
from gateway.model.keys import ClassicKey, Key, KeyType
from gateway.model.tags import Tag, Technology, parse_uid
from tests.support.virtual_time import virtual_time


@pytest.mark.parametrize("text", ["04A1B2C3", "04a1b2c3", "04:A1:b2:C3", "04-A1-B2-C3", " 04 A1 B2 C3 "])
def test_a_uid_is_taken_as_people_type_it(text):
    assert parse_uid(text) == "04A1B2C3"


@pytest.mark.parametrize("text", ["", "04", "04A", "0:4A1", "0x04A1", "04A1ZZ", "04::A1"])
def test_what_is_no_uid_is_refused(text):
    with pytest.raises(ValueError, match=r"hex digits|bytes"):
        parse_uid(text)


@given(st.binary(max_size=40), st.sampled_from(":- "))
def test_hex_with_separators_reads_back(data, separator):
    assert parse_hex(data.hex(separator)) == data


def test_bad_hex_is_not_quoted_since_it_may_be_a_key():
    with pytest.raises(ValueError, match="hex") as error:
        parse_hex("C0FFEEC0FFE")
    assert "C0FFEE" not in str(error.value)


def test_keys_stay_out_of_repr():
    secret = b"SECRET"
    assert "SECRET" not in repr((Key("site", KeyType.CLASSIC_A, secret), ClassicKey("A", secret)))


@pytest.mark.parametrize(
    ("uid", "technology", "random"),
    [
        ("08112233", "iso14443a", True),
        ("08112233445566", "iso14443a", False),
        ("08112233", "iso14443b", False),
    ],
)
def test_only_a_short_type_a_uid_that_starts_with_08_is_random(uid, technology, random):
    assert Tag(uid, Technology(technology)).to_json().get("random_uid", False) is random


def test_timestamps_are_utc_with_milliseconds():
    assert clock.timestamp(1772352902.118) == "2026-03-01T08:15:02.118Z"


@virtual_time
async def test_a_timer_that_fires_early_does_not_shorten_a_wait(monkeypatch):
    loop, sleep = asyncio.get_running_loop(), asyncio.sleep
    monkeypatch.setattr(asyncio, "sleep", lambda seconds: sleep(seconds * 0.7))
    moment = loop.time() + 0.0012
    await clock.sleep_until(moment)
    assert loop.time() >= moment


def test_a_call_that_hangs_does_not_hold_up_the_end_of_the_loop():
    released = threading.Event()

    async def main():
        return asyncio.get_running_loop().run_in_executor(None, released.wait)

    try:
        assert not clock.run(main()).done()
    finally:
        released.set()
