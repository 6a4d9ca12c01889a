"""A real Mosquitto on loopback, and a backend that subscribes to it."""

import asyncio
import contextlib
import getpass
import json
import os
import shutil
import socket
import subprocess

import aiomqtt
import pytest

from tests.support.virtual_time import until

MOSQUITTO = shutil.which("mosquitto", path=os.pathsep.join([*os.get_exec_path(), "/usr/sbin"]))

needs_mosquitto = pytest.mark.skipif(
    MOSQUITTO is None, reason="needs the Mosquitto broker: sudo apt-get install mosquitto"
)


class Mosquitto:
    """Keeps its sessions and retained messages over a restart. `options` are lines of its config."""

    def __init__(self, directory, *options, login=None):
        directory.mkdir()
        self._directory = directory
        # Bound but not listening, which keeps the port ours while the broker is down.
        self._reservation = socket.socket()
        self._reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self._reservation.bind(("127.0.0.1", 0))
        self.port = self._reservation.getsockname()[1]
        self.url = f"mqtt://127.0.0.1:{self.port}"
        access = "allow_anonymous true"
        if login:
            subprocess.run(["mosquitto_passwd", "-b", "-c", directory / "passwords", *login], check=True)
            access = f"password_file {directory}/passwords"
        lines = [
            f"user {getpass.getuser()}",
            "persistence true",
            f"persistence_location {directory}/",
            "set_tcp_nodelay true",
            f"listener {self.port} 127.0.0.1",
            access,
            *options,
        ]
        (directory / "mosquitto.conf").write_text("\n".join(lines) + "\n")

    @property
    def log(self):
        return (self._directory / "log").read_text()

    async def start(self):
        with (self._directory / "log").open("w") as log:
            self.process = subprocess.Popen([MOSQUITTO, "-c", self._directory / "mosquitto.conf"], stderr=log)
        await until(lambda: " running" in self.log or self.process.poll() is not None, within=60)
        assert self.process.poll() is None, self.log

    async def stop(self):
        self.process.terminate()
        await asyncio.to_thread(self.process.wait)

    async def __aenter__(self):
        await self.start()
        return self

    async def __aexit__(self, *_):
        self.process.kill()
        self.process.wait()
        self._reservation.close()

    async def retained(self):
        """What a backend that connects now is told, by topic."""
        async with aiomqtt.Client("127.0.0.1", self.port) as client:
            await client.subscribe("#")
            await client.publish("end", "{}")
            found = {}
            while (message := await anext(client.messages)).topic.value != "end":
                if message.retain:
                    found[message.topic.value] = json.loads(message.payload)
            return found


class Backend:
    """Subscribes to the whole fleet with a persistent session, and reconnects."""

    def __init__(self, broker, **options):
        self.messages = []
        self._options = {"identifier": "backend", "clean_session": False, "port": broker.port, **options}
        self._subscribed = False

    async def __aenter__(self):
        self._task = asyncio.create_task(self._listen())
        await until(lambda: self._subscribed, within=60)
        return self

    async def __aexit__(self, *_):
        while not self._task.done():
            self._task.cancel()
            await asyncio.wait([self._task], timeout=1)

    async def _listen(self):
        while True:
            with contextlib.suppress(aiomqtt.MqttError):
                async with aiomqtt.Client("127.0.0.1", **self._options) as client:
                    await client.subscribe("rfid/#", qos=1)
                    self._subscribed = True
                    async for message in client.messages:
                        self.messages.append(message)
            await asyncio.sleep(0.05)

    def on(self, topic):
        return [json.loads(m.payload or "null") for m in self.messages if m.topic.matches(topic)]

    async def got(self, topic, count=1):
        await until(lambda: len(self.on(topic)) >= count, within=60)
        return self.on(topic)
