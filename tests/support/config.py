"""Config files in a scratch directory, and what the loader says about them."""

import pytest

from gateway.config.findings import ConfigError
from gateway.config.loading import load
from gateway.drivers.registry import PROTOCOLS

BUS = '[[buses]]\nid = "east"\nport = "/dev/ttyRFID0"\nprotocol = "multiiso-binary"\n'
READER = '[[buses.readers]]\nid = "door"\n'
SITE = BUS + READER
TOKEN = f'[[tokens]]\nname = "backend"\nsha256 = "{"ab" * 32}"\nscopes = ["events"]\n'


class ConfigDir:
    def __init__(self, directory):
        self.directory = directory
        self.path = directory / "site.toml"

    def write(self, name, content, mode=0o600):
        path = self.directory / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        path.chmod(mode)
        return path

    def load(self, content, **options):
        return load(self.write(self.path.name, content), PROTOCOLS, **options)

    def problems(self, content):
        """Each without the file's name, which all must start with."""
        with pytest.raises(ConfigError) as caught:
            self.load(content)
        assert all(problem.startswith(f"{self.path}: ") for problem in caught.value.problems)
        return [problem.removeprefix(f"{self.path}: ") for problem in caught.value.problems]

    def problem(self, content):
        (only,) = self.problems(content)
        return only


@pytest.fixture
def config(tmp_path, monkeypatch):
    # A test runner that is itself a systemd service has these.
    monkeypatch.delenv("CREDENTIALS_DIRECTORY", raising=False)
    monkeypatch.delenv("STATE_DIRECTORY", raising=False)
    return ConfigDir(tmp_path)
