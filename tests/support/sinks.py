"""A journal with its sinks, and an HTTP server for webhooks to deliver to."""

import asyncio
import base64
import contextlib
import json
from dataclasses import dataclass

from gateway.config.settings import Settings, WebhookSettings
from gateway.journal import Journal
from gateway.sinks import Sinks
from tests.support.virtual_time import until

SECRET = "whsec_" + base64.b64encode(bytes(range(32))).decode()


@contextlib.asynccontextmanager
async def running(state, name="hq", retention=None, **settings):
    async with await Journal.open(state, name, retention) as journal:
        sinks = await Sinks.start(journal, Settings(**settings))
        try:
            yield journal, sinks
        finally:
            await sinks.stop()


async def problem(sinks, words):
    await until(lambda: words in (sinks.statuses()[0].problem or ""), within=60)


def answer(status, *headers, body=b"ok"):
    head = "\r\n".join([f"HTTP/1.1 {status} X", f"Content-Length: {len(body)}", *headers])
    return head.encode() + b"\r\n\r\n" + body


@dataclass
class Post:
    line: str
    headers: dict
    body: bytes
    at: float

    @property
    def json(self):
        return json.loads(self.body)


class Receiver:
    """Gives the answers in `script`, and then `usual`. An empty answer is silence, and None hangs up."""

    def __init__(self, *script, tls=None):
        self.script = list(script)
        self.usual = answer(200)
        self.posts = []
        self.connections = []
        self._tls = tls

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", 0, ssl=self._tls)
        port = self._server.sockets[0].getsockname()[1]
        self.url = f"{'https' if self._tls else 'http'}://127.0.0.1:{port}/taps?token=hush"
        return self

    async def __aexit__(self, *_):
        self._server.close()
        for connection in self.connections:
            connection.transport.abort()
        await asyncio.sleep(0.001)

    def webhook(self, name="acs", **settings):
        return WebhookSettings(**{"name": name, "url": self.url, "secret": SECRET, **settings})

    @property
    def seqs(self):
        return [post.json.get("seq") for post in self.posts]

    async def got(self, count, within=600):
        await until(lambda: len(self.posts) >= count, within)
        return self.posts

    async def _serve(self, reader, writer):
        self.connections.append(writer)
        with contextlib.closing(writer), contextlib.suppress(asyncio.IncompleteReadError, OSError):
            while True:
                line, *fields = (await reader.readuntil(b"\r\n\r\n")).decode().strip().split("\r\n")
                headers = {name.lower(): value for name, value in (f.split(": ", 1) for f in fields)}
                body = await reader.readexactly(int(headers["content-length"]))
                self.posts.append(Post(line, headers, body, asyncio.get_running_loop().time()))
                if (reply := self.script.pop(0) if self.script else self.usual) is None:
                    return
                writer.write(reply)
