import contextlib
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.config.findings import ConfigError
from gateway.config.loading import load_document, load_text
from gateway.config.shape import headers, keys_of
from gateway.drivers.registry import PROTOCOLS
from tests.support.config import BUS, READER, SITE, TOKEN

PLAIN = (
    f'# Tür\n{TOKEN}{BUS}parity = "even"\nrs485 = true\n{READER}'
    'address = 78\ntechnologies = ["iso14443a"]\nnumber = "wiegand26"\n'
)
FULL = (
    f'[gateway]\nname = "hq"\n{PLAIN}credential = "staff"\ninputs = [{{name = "exit", pin = "user"}}]\n'
    '[[keys]]\nname = "site"\ntype = "aes128"\ncredential = "site"\n'
    '[[credentials]]\nname = "staff"\nkind = "desfire"\nkey = "site"\napplication = 1\nfile = 1\n'
    '[[webhooks]]\nurl = "https://acs.example"\nsecret_credential = "hook"\n'
    '[mqtt]\nurl = "mqtt://broker.example"\n'
)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850"]
)
def test_file_loads_the_same_however_it_was_saved(config, encoding, newline):
    assert config.load(PLAIN.replace("\n", newline).encode(encoding)) == config.load(PLAIN)


@pytest.mark.parametrize(
    ("plain", "typed"),
    [
        ("78", "0x4E"),
        ("78", '"0x4e"'),
        ("78", '" 78 "'),
        ("78", "78.0"),
        ("multiiso-binary", "MULTIISO-BINARY"),
        ("multiiso-binary", "MultiISO_Binary"),
        ("even", "Even"),
        ("true", '"Yes"'),
        ("wiegand26", "Wiegand26"),
        ('"wiegand26"', '{ format = "WIEGAND26" }'),
        ('["iso14443a"]', '"ISO14443A"'),
        ('["iso14443a"]', '["iso14443a", "iso14443a"]'),
        ("abab", "ABAB"),
        (" = ", "\N{NO-BREAK SPACE}= "),
    ],
)
def test_value_loads_the_same_however_it_was_typed(config, plain, typed):
    assert config.load(PLAIN.replace(plain, typed)) == config.load(PLAIN)


def test_code_page_in_a_value_is_refused_and_not_guessed(config):
    assert config.problem('[gateway]\nstate_dir = "/tür"'.encode("cp1252")).startswith("line 2 is not UTF-8")


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("serial = \u201cA\u201d", "straight quotes"),
        ("address = 07", "leading zeros"),
        ("address = 4Eh", "as 0x4E"),
        ("output = False", "lower case"),
        ("credential = staff", "goes in quotes"),
        ("; note", "starts with #"),
    ],
)
def test_bad_toml_gets_its_line_and_a_hint(config, line, hint):
    problem = config.problem(SITE + line + "\n")
    assert "line 7" in problem
    assert hint in problem


@given(st.integers(1, 254), st.sampled_from(["{}", '"{}"', "0x{:X}", '"0X{:02x}"', "{}.0"]))
def test_every_address_is_read_in_every_spelling(address, form):
    loaded = load_text(f"{SITE}address = {form.format(address)}", PROTOCOLS)
    assert loaded.buses[0].readers[0].address == address


def tables_of(table):
    yield table
    for value in table.values():
        for inner in value if isinstance(value, list) else [value]:
            if isinstance(inner, dict):
                yield from tables_of(inner)


def loads_or_explains(load):
    with contextlib.suppress(ConfigError):
        assert load().gateway.listen
        return
    with pytest.raises(ConfigError, match=r"\A(config: .+\n?)+\Z"):
        load()


VALUES = st.recursive(
    st.booleans() | st.integers() | st.floats() | st.text(max_size=8) | st.dates(),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=4), inner, max_size=2),
    max_leaves=3,
)
KEYS = sorted({key for _, model in headers() for key in keys_of(model)})


@settings(max_examples=300)
@given(st.data(), st.none() | VALUES)
def test_any_value_under_any_key_loads_or_is_explained(data, value):
    document = tomllib.loads(FULL)
    table = data.draw(st.sampled_from(list(tables_of(document))))
    key = data.draw(st.sampled_from(list(table)) | st.sampled_from(KEYS))
    if value is None:
        table.pop(key, None)
    else:
        table[key] = value
    loads_or_explains(lambda: load_document(document, PROTOCOLS, rehearsal=True))


@given(st.integers(0, len(PLAIN)), st.integers(0, 20), st.text(max_size=4))
def test_any_slip_of_the_keyboard_loads_or_is_explained(start, deleted, inserted):
    loads_or_explains(lambda: load_text(PLAIN[:start] + inserted + PLAIN[start + deleted :], PROTOCOLS))
