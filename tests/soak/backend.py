"""The gateway's clients: subscribers that resume, and a backend that answers taps with debits and signals."""

import asyncio
import json
from contextlib import suppress
from urllib.parse import urlencode

import httpx
from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed, InvalidMessage

from tests.soak.history import Answer, Debit, Received, Signal
from tests.soak.visitors import VALUE_BLOCK

_KEY = {"type": "A", "value": "FFFFFFFFFFFF"}
_RETRY_S = 0.2
_DEBITED, _REPEATED, _SIGNALLED = 0.7, 0.4, 0.25


class Subscriber:
    """`pause` gives the seconds for which it stays away after a message, if it is to hang up."""

    def __init__(self, name, host, history, *, on_event=lambda _event: None, pause=lambda: None):
        self._host, self._on_event, self._pause = host, on_event, pause
        self._received = history.streams[name]
        self.position = {"after": 0}

    async def follow(self):
        while True:
            away_s = _RETRY_S
            url = f"ws{self._host.url.removeprefix('http')}/v1/events/stream?{urlencode(self.position)}"
            with suppress(OSError, ConnectionClosed, InvalidMessage):
                async with connect(url, proxy=None, ping_interval=None, close_timeout=0.1) as stream:
                    away_s = await self._read(stream)
            await asyncio.sleep(away_s)

    async def _read(self, stream):
        while True:
            message = json.loads(await stream.recv())
            self._received.append(Received(asyncio.get_running_loop().time(), message))
            after = message["resume_after" if message["type"] == "stream.gap" else "seq"]
            self.position = {"journal": message["journal"], "after": after}
            self._on_event(message)
            if away_s := self._pause():
                return away_s


class Backend:
    def __init__(self, host, lines, purses, history, chance):
        self._host, self._purses, self._history, self._chance = host, purses, history, chance
        self._doors = {id: door for line in lines for id, door in line.doors.items()}
        self._now = asyncio.get_running_loop().time
        self._charged = set()
        self.requests = []

    def on_event(self, event):
        if event["type"] != "tag.arrived" or event["replayed"]:
            return
        reader, uid = event["reader"], event["tag"]["uid"]
        if uid in self._purses and uid not in self._charged and self._chance.random() < _DEBITED:
            self._charged.add(uid)
            self.requests.append(asyncio.create_task(self._debit(reader, uid)))
        if self._chance.random() < _SIGNALLED:
            self.requests.append(asyncio.create_task(self._signal(reader)))

    async def _debit(self, reader, uid):
        chance, card = self._chance, self._purses[uid]
        debit = Debit(self._history.visit_of[uid], chance.randint(1, 999))
        self._history.debits.append(debit)
        body = {"block": VALUE_BLOCK, "operation": "decrement", "amount": debit.amount, "key": _KEY}
        path, headers = f"{reader}/tags/{uid}/value", {"Idempotency-Key": f"debit-{uid}"}
        while True:
            debit.sent.append(self._now())
            answer = await self._post(path, body, headers)
            debit.answers.append(answer._replace(balance=card.value(VALUE_BLOCK)))
            if answer.code and chance.random() > _REPEATED:
                return
            await asyncio.sleep(chance.uniform(0, 2 * _RETRY_S))

    async def _signal(self, reader):
        duration_ms = self._chance.randint(50, 1500)
        body = {"led": "green", "duration_ms": duration_ms}
        outputs = tuple(name for name in ("green", "output") if name in self._doors[reader].outputs)
        if "output" in outputs:
            body["output"] = True
        self._history.signals.append(signal := Signal(reader, outputs, duration_ms / 1000, self._now()))
        signal.answer = await self._post(f"{reader}/signal", body)

    async def _post(self, path, body, headers=None):
        url = f"{self._host.url}/v1/readers/{path}"
        try:
            response = await self._host.http.post(url, json=body, headers=headers)
        except (httpx.NetworkError, httpx.RemoteProtocolError):
            return Answer(self._now(), None, {})
        content = response.json()
        return Answer(self._now(), "ok" if response.is_success else content["code"], content)
