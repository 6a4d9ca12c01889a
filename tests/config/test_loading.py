import os
from pathlib import Path

import pytest
import trustme

from gateway.config.findings import ConfigError
from gateway.config.loading import load
from gateway.drivers.registry import PROTOCOLS
from tests.support.config import BUS, READER, SITE, TOKEN

TLS = 'tls_cert = "tls.crt"\ntls_key = "tls.key"\n'


def test_defaults_serve_loopback_at_the_factory_line_settings(config):
    settings = config.load(SITE)
    (bus,) = settings.buses
    assert settings.gateway.listen == "127.0.0.1:8080"
    assert settings.gateway.state_dir == Path("/var/lib/rfid-gateway")
    assert (bus.baud, bus.parity, bus.guard_ms, bus.readers[0].address) == (9600, "none", 1.2, 1)
    assert settings.warnings == ()


def test_empty_file_is_refused(config):
    assert "is empty" in config.problem("")


def test_file_without_buses_loads_with_a_warning(config):
    (warning,) = config.load("[gateway]").warnings
    assert "no taps will come" in warning


def test_state_dir_follows_systemd_unless_the_file_sets_it(config, monkeypatch):
    monkeypatch.setenv("STATE_DIRECTORY", "/srv/first:/srv/second")
    assert config.load(SITE).gateway.state_dir == Path("/srv/first")
    assert config.load('[gateway]\nstate_dir = "state"').gateway.state_dir == config.directory / "state"


@pytest.mark.parametrize(
    ("make", "cause"),
    [(lambda _: None, "does not exist"), (os.mkdir, "is a directory"), (os.mkfifo, "not a regular file")],
)
def test_what_is_no_file_is_named_with_the_cause(config, make, cause):
    make(config.path)
    with pytest.raises(ConfigError, match=f"{config.path}: cannot read the config: .*{cause}"):
        load(config.path, PROTOCOLS)


@pytest.mark.parametrize(
    ("text", "key", "cause"),
    [
        (BUS + "baudrate = 9600", "buses[east].baudrate", "the nearest valid key is 'baud'"),
        (SITE + "adress = 2", "buses[east].readers[door].adress", "the nearest valid key is 'address'"),
        (SITE + "baud = 9600", "buses[east].readers[door].baud", "belongs under [[buses]]"),
        ('listen = "127.0.0.1:1"', "listen", "belongs under [gateway]"),
        ("[gatway]", "gatway", "the nearest valid key is 'gateway'"),
        ('warnings = ["x"]', "warnings", "unknown key"),
        (BUS.replace("port =", "prot ="), "buses[east].prot", "'port'"),
        ('[buses]\nid = "east"', "buses", "start each with [[buses]]"),
        ("[[gateway]]", "gateway", "single brackets"),
        ('[gateway]\nname = "a/b"', "gateway.name", "MQTT topic"),
        ("[gateway]\nretention_days = 0", "gateway.retention_days", "greater than 0"),
        ("[gateway]\nretention_mb = nan", "gateway.retention_mb", "must be a number"),
        ("[gateway]\nmax_signal_ms = 1.5", "gateway.max_signal_ms", "whole number"),
        ('[gateway]\nstate_dir = "~/state"', "gateway.state_dir", "full path"),
        ('[gateway]\nlisten = "8080"', "gateway.listen", "HOST:PORT"),
        ('[gateway]\nlisten = "127.0.0.1:70000"', "gateway.listen", "65535"),
        ('[gateway]\nlisten = "127.0.0.256:80"', "gateway.listen", "no IP address"),
        (TOKEN.replace("ab" * 32, "abc"), "tokens[backend].sha256", "64 hex digits"),
        (TOKEN.replace('"events"', ""), "tokens[backend].scopes", "is empty"),
        (TOKEN.replace("events", "event"), "tokens[backend].scopes", "Did you mean 'events'?"),
        (TOKEN + TOKEN.replace("abab", "cdcd"), "tokens[backend].name", "used twice"),
        (TOKEN + TOKEN.replace("abab", "ABAB").replace("backend", "b"), "tokens[b].sha256", "used twice"),
    ],
)
def test_one_mistake_gives_one_error_with_key_and_cause(config, text, key, cause):
    problem = config.problem(text)
    assert problem.startswith(f"{key}: ")
    assert cause in problem


def test_all_mistakes_are_reported_in_one_run(config):
    problems = config.problems('[gateway]\nname = ""\n' + BUS + "baud = 7\n" + READER + "address = 0")
    keys = {problem.partition(":")[0] for problem in problems}
    assert keys == {"gateway.name", "buses[east].baud", "buses[east].readers[door].address"}


@pytest.mark.parametrize("listen", ["127.0.0.1:80", "127.8.0.1:0", "[::1]:80", "localhost:80"])
def test_loopback_needs_no_token(config, listen):
    assert config.load(f'[gateway]\nlisten = "{listen}"').gateway.listen == listen


@pytest.mark.parametrize("listen", ["0.0.0.0:80", "[::]:80", "192.0.2.1:80", "localhost.example:80"])
def test_any_other_address_needs_a_token_and_warns_without_tls(config, listen):
    text = f'[gateway]\nlisten = "{listen}"\n' + SITE
    assert "without [[tokens]]" in config.problem(text)
    assert "without [[tokens]]" in config.problem("tokens = []\n" + text)
    (warning,) = config.load(text + TOKEN).warnings
    assert "unencrypted" in warning


@pytest.fixture
def authority(config):
    authority = trustme.CA()
    certificate = authority.issue_cert("gateway.example")
    config.write("tls.crt", certificate.cert_chain_pems[0].bytes())
    config.write("tls.key", certificate.private_key_pem.bytes())
    return authority


def test_tls_files_count_from_the_config_s_directory(config, authority):
    settings = config.load('[gateway]\nlisten = "0.0.0.0:8443"\n' + TLS + TOKEN + SITE)
    assert settings.gateway.tls_key == config.directory / "tls.key"
    assert settings.warnings == ()


def test_certificate_needs_its_own_key(config, authority):
    assert config.problem('[gateway]\ntls_cert = "tls.crt"').startswith("gateway.tls_key: is missing")
    config.write("tls.key", authority.private_key_pem.bytes())
    assert "its own PEM key" in config.problem("[gateway]\n" + TLS)
    (config.directory / "tls.key").unlink()
    assert config.problem("[gateway]\n" + TLS).endswith("tls.key: it does not exist")
