"""The real gateway in a process of its own. Every call blocks, so the simulator needs a thread or a process.

    with GatewayProcess(tmp_path, {"buses": [...]}) as gateway:   # shaped like the TOML; ready on return
        gateway.wait_until_online()
        with gateway.stream(type="tag.arrived") as stream:
            event = next_event(stream)
        gateway.http.post("/v1/readers/door/signal", json={"led": "green"})
        gateway.config["tokens"] = [token_entry("backend", "secret")]
        gateway.reload()
        gateway.kill()
        gateway.start()                                           # the same state_dir, a new `url`

    with GatewayProcess(tmp_path) as demo:                        # no config: `rfid-gateway demo`
        ...

It stands in for systemd as well: `notifications` holds what the gateway has sent.
"""

import json
import os
import re
import signal
import socket
import subprocess
import sys
import threading
import time
import uuid
from pathlib import Path
from urllib.parse import urlencode

import httpx
from websockets.sync.client import connect

from gateway.config.tokens import hash_token
from gateway.model.access import Scope

PROGRAM = (sys.executable, "-m", "gateway")
PATIENCE_S = 60
"""Only a failing test waits this long."""


def wait_for(condition, explain=lambda: ""):
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline, f"the condition did not hold within {PATIENCE_S} s\n{explain()}"
        time.sleep(0.02)
    return result


def next_event(stream, type=None):
    """The next message of a stream, or the next of that type."""
    while True:
        event = json.loads(stream.recv(PATIENCE_S))
        if type in (None, event["type"]):
            return event


def token_entry(name, token, scopes=tuple(Scope)):
    return {"name": name, "sha256": hash_token(token), "scopes": [str(scope) for scope in scopes]}


def to_toml(document):
    return "".join(f"{key} = {_inline(value)}\n" for key, value in document.items())


def _inline(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{json.dumps(key)} = {_inline(each)}" for key, each in value.items()) + " }"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_inline, value))}]"
    return json.dumps(value, default=str, ensure_ascii=False)


class GatewayProcess:
    """`http` and `stream` use `token` and `tls`, a client's SSLContext. `options` go to the command."""

    def __init__(
        self, directory, config=None, *, token=None, tls=None, options=(), env=None, program=PROGRAM
    ):
        self.directory = Path(directory)
        self.config_path, self.state_dir = self.directory / "gateway.toml", self.directory / "state"
        self.config, self.token, self.tls = config, token, tls
        self.process = self.url = self.http = None
        self.notifications = []
        command = ["demo", "--listen", "127.0.0.1:0"] if config is None else ["serve", "-c", self.config_path]
        self._command, self._env = [*program, *command, *options], env or {}
        self._output_path = self.directory / "gateway.out"

    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        if self.process and self.process.poll() is None:
            try:
                self.stop()
            finally:
                self.process.kill()
        if self.http:
            self.http.close()

    @property
    def output(self):
        """Standard output and error, of every start."""
        return self._output_path.read_text()

    def write_config(self):
        own = {"listen": "127.0.0.1:0", "state_dir": self.state_dir, **self.config.get("gateway", {})}
        self.config_path.write_text(to_toml({**self.config, "gateway": own}))

    def start(self):
        if self.config is not None:
            self.write_config()
        name = f"rfid-gateway-test-{uuid.uuid4()}"
        systemd = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        systemd.bind(f"\0{name}")
        self.notifications = []
        # A test runner that is itself a service has these.
        inherited = re.compile("WATCHDOG_.*|JOURNAL_STREAM|(STATE|CREDENTIALS)_DIRECTORY")
        env = {key: value for key, value in os.environ.items() if not inherited.fullmatch(key)}
        with self._output_path.open("a") as output:
            self.process = subprocess.Popen(
                self._command,
                cwd=self.directory,
                env={**env, "NOTIFY_SOCKET": f"@{name}", **self._env},
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
            )
        threading.Thread(
            target=_listen, args=(systemd, self.process, self.notifications), daemon=True
        ).start()
        self.wait_for(self._readies)
        self.url = re.search(r"https?://\S+", self._readies()[0])[0]
        if self.http:
            self.http.close()
        self.http = httpx.Client(
            base_url=self.url,
            headers=self._authorization(self.token),
            verify=self.tls or False,  # without TLS there is nothing to verify, and loading CAs is slow
            timeout=PATIENCE_S,
            trust_env=False,
        )

    def reload(self, *, write=True):
        """Write `config`, send SIGHUP, and wait until the gateway has taken or refused it."""
        if write:
            self.write_config()
        before = len(self._readies())
        self.process.send_signal(signal.SIGHUP)
        self.wait_for(lambda: len(self._readies()) > before)

    def stop(self, number=signal.SIGTERM):
        """Returns the exit status."""
        self.process.send_signal(number)
        return self.process.wait(PATIENCE_S)

    def kill(self):
        self.stop(signal.SIGKILL)

    def stream(self, *, token=None, **query):
        return connect(
            f"ws{self.url.removeprefix('http')}/v1/events/stream?{urlencode(query, doseq=True)}",
            additional_headers=self._authorization(token or self.token),
            ssl=self.tls,
            proxy=None,
            max_queue=None,
            open_timeout=PATIENCE_S,
        )

    def wait_until_online(self):
        self.wait_for(lambda: all(each["online"] for each in self.http.get("/v1/readers").json()["readers"]))

    def wait_for(self, condition):
        """Fails at once, with the gateway's output, if the gateway ends."""

        def holds():
            assert self.process.poll() is None, f"it ended with {self.process.returncode}:\n{self.output}"
            return condition()

        return wait_for(holds, lambda: self.output)

    def _readies(self):
        return [each for each in self.notifications if "READY=1" in each]

    @staticmethod
    def _authorization(token):
        return {"Authorization": f"Bearer {token}"} if token else {}


def _listen(systemd, process, notifications):
    with systemd:
        systemd.settimeout(0.2)
        while True:
            try:
                notifications.append(systemd.recv(4096).decode())
            except TimeoutError:
                if process.poll() is not None:
                    return
