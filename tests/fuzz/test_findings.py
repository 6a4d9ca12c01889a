"""What fuzzing has found below the API, each as the smallest case that shows it."""

import pytest

from gateway.drivers.command import Malformed
from gateway.drivers.multiiso.answer import Answer
from gateway.drivers.multiiso.commands.transfer import Transfer
from gateway.simulator.cards import Iso15693
from gateway.site.status import ReaderStatus
from tests.fuzz.dialects import DIALECTS, LABEL_UID
from tests.support.rig import Rig
from tests.support.virtual_time import virtual_time


def test_a_radio_frame_too_long_for_its_length_byte_is_a_misfit():
    with pytest.raises(Malformed):
        Transfer(data=b"\x30\x00").decode(Answer([b"00" * 257], ascii=True))


@virtual_time
async def test_a_feig_reader_that_returns_with_more_technologies_is_set_up_for_them():
    def send_without_iso15693(frame):
        if frame[2] == 0x65:  # the version, whose last byte has a bit for each technology
            frame = DIALECTS["feig"][0].reframe(frame, lambda payload: payload[:-1] + b"\0")
        send(frame)

    async with Rig("feig") as rig:
        door = rig.add("door", 1)
        send, door.send = door.send, send_without_iso15693
        await rig.start()
        assert "iso15693" not in ReaderStatus.of(rig.reader("door")).technologies
        door.send = send
        rig.sim.unplug()
        await rig.next("bus.down")
        rig.sim.replug()
        door.place(Iso15693(LABEL_UID))
        assert (await rig.next("tag.arrived"))["tag"]["uid"] == LABEL_UID
