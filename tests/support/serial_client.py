"""A plain serial client for the simulator's tests. It knows no protocol and none of the gateway's code."""

import asyncio
import contextlib
import socket

import serial

from gateway.simulator import SimulatedBus


class SerialClient:
    """For use under `@virtual_time`. `arrivals` has the time since the last `send`, in ms, of each piece."""

    def __init__(self, port, baud):
        self._loop = asyncio.get_running_loop()
        if port.startswith("tcp://"):
            self.line = socket.create_connection(("127.0.0.1", int(port.rpartition(":")[2])))
            self._read, self._write = self.line.recv, self.line.sendall
        else:
            self.line = serial.Serial(port, baud, timeout=0, exclusive=True)
            self._read, self._write = self.line.read, self.line.write
        self.received = bytearray()
        self.arrivals = []
        self.hung_up = False
        self._sent = self._loop.time()
        self._descriptor = self.line.fileno()
        self._loop.add_reader(self._descriptor, self._take)

    def send(self, data):
        self._sent, self.arrivals = self._loop.time(), []
        self._write(data)

    async def listen(self, ms=400):
        """All that has come by the end of this time."""
        await asyncio.sleep(ms / 1000)
        data, self.received = bytes(self.received), bytearray()
        return data

    async def ask(self, data, ms=400):
        self.send(data)
        return await self.listen(ms)

    def close(self):
        if not self.hung_up:
            self._loop.remove_reader(self._descriptor)
        self.line.close()

    def _take(self):
        try:
            data = self._read(4096)
        except OSError:
            data = b""
        if data:
            self.received += data
            self.arrivals.append((self._loop.time() - self._sent) * 1000)
        else:
            self.hung_up = True
            self._loop.remove_reader(self._descriptor)


@contextlib.asynccontextmanager
async def connected(protocol, **options):
    """A simulated bus without readers, and a client on its port."""
    crashes = []
    asyncio.get_running_loop().set_exception_handler(lambda _, context: crashes.append(context))
    try:
        async with SimulatedBus(protocol, **options) as bus:
            with contextlib.closing(SerialClient(bus.port, bus.baud)) as client:
                yield bus, client
    finally:
        if crashes:  # firmware runs in callbacks, where an exception would pass for silence
            raise AssertionError(crashes[0]["message"]) from crashes[0].get("exception")
