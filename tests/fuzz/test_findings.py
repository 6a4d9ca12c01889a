"""What fuzzing has found below the API, each as the smallest case that shows it."""

import pytest

from gateway.drivers.command import Malformed
from gateway.drivers.multiiso.answer import Answer
from gateway.drivers.multiiso.commands.transfer import Transfer


def test_a_radio_frame_too_long_for_its_length_byte_is_a_misfit():
    with pytest.raises(Malformed):
        Transfer(data=b"\x30\x00").decode(Answer([b"00" * 257], ascii=True))
