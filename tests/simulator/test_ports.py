import asyncio
import os
from contextlib import closing

import pytest
import serial

from gateway.simulator import BlockingBus, SimulatedBus
from gateway.simulator.cards import Classic1K
from tests.support.multiiso_dialogue import frame
from tests.support.serial_client import SerialClient, connected
from tests.support.virtual_time import until, virtual_time

ASK, ANSWER = frame(1, b"rp\x0a"), frame(0, b"\x01")
pty_and_tcp = pytest.mark.parametrize("tcp", [False, True])


@pty_and_tcp
@virtual_time
async def test_unplugging_hangs_up_and_the_port_returns_under_its_name(tcp):
    async with connected("multiiso-binary", tcp=tcp) as (bus, client):
        bus.add_reader()
        port = bus.port
        assert await client.ask(ASK) == ANSWER
        bus.unplug()
        await until(lambda: client.hung_up)
        if not tcp:
            assert not os.path.lexists(port)
        bus.replug()
        with closing(SerialClient(port, 9600)) as again:
            assert await again.ask(ASK) == ANSWER


@pty_and_tcp
@virtual_time
async def test_hung_port_is_silent_until_it_is_opened_anew(tcp):
    async with connected("multiiso-binary", tcp=tcp) as (bus, client):
        bus.add_reader()
        assert await client.ask(ASK) == ANSWER
        bus.hang()
        assert await client.ask(ASK) == b""
        assert not client.hung_up
        with closing(SerialClient(bus.port, 9600)) as again:
            assert await again.ask(ASK) == ANSWER


@virtual_time
async def test_clients_come_and_go_and_no_link_or_descriptor_is_left(tmp_path):
    descriptors = len(list(os.scandir("/proc/self/fd")))
    link = tmp_path / "east"
    link.symlink_to("/dev/pts/999999")  # as a killed simulator leaves it
    async with SimulatedBus("multiiso-binary", link=link) as bus:
        bus.add_reader()
        for _ in range(2):
            with closing(SerialClient(str(link), 9600)) as client:
                assert await client.ask(ASK) == ANSWER
        bus.hang()
    await asyncio.sleep(1)
    assert list(tmp_path.iterdir()) == []
    assert len(list(os.scandir("/proc/self/fd"))) <= descriptors


@pytest.mark.parametrize("name", ["file", "link"])
@virtual_time
async def test_port_never_replaces_what_is_not_a_link_to_a_pty(tmp_path, name):
    (tmp_path / "file").write_text("kept")
    (tmp_path / "link").symlink_to(tmp_path / "file")
    with pytest.raises(FileExistsError, match="choose another port"):
        await SimulatedBus("multiiso-binary", link=tmp_path / name).__aenter__()
    assert (tmp_path / name).read_text() == "kept"


def test_blocking_bus_serves_a_blocking_client():
    with BlockingBus("multiiso-binary", time_scale=0) as bus, serial.Serial(bus.port, timeout=30) as port:
        bus.add_reader(1).place(Classic1K("B2197B58"))
        bus.faults.echo = True
        expected = frame(1, b"s") + frame(0, bytes.fromhex("B2197B58"))
        port.write(frame(1, b"s"))
        assert port.read(len(expected)) == expected
        assert [one.direction for one in bus.log] == ["request", "reply"]
        with pytest.raises(ValueError, match="address must be 1 to 254, not 255"):
            bus.add_reader(255)
