import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.config import SITE, TOKEN

HEX = "A0A1A2A3A4A5"
KEY = '[[keys]]\nname = "site"\ntype = "classic-a"\nfile = "site.key"\n'
FROM_SYSTEMD = KEY.replace("file =", "credential =")
CLASSIC = '[[credentials]]\nname = "staff"\nkind = "classic"\nkey = "site"\nblock = 4\n'
DESFIRE = '[[credentials]]\nname = "staff"\nkind = "DESFire"\nkey = "site"\napplication = 1\nfile = "0x1"\n'


@pytest.mark.parametrize(
    "content",
    [
        HEX,
        "a0:a1:a2:a3:a4:a5\r\n",
        f"0X{HEX}\n",
        "0xA0, 0xA1, 0xA2,\n0xA3, 0xA4, 0xA5",
        f"{HEX}\r\n".encode("utf-16"),
        HEX.encode("utf-8-sig"),
    ],
)
def test_key_file_is_read_as_people_write_it(config, content):
    config.write("site.key", content)
    settings = config.load(KEY + SITE)
    assert settings.keys[0].value == b"\xa0\xa1\xa2\xa3\xa4\xa5"
    assert "xa0" not in repr(settings)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        (HEX + "A6", "has 6 bytes (12 hex digits), but the file holds 7"),
        (HEX + "A", "hex digits in pairs"),
        ("key=" + HEX, "hex digits in pairs"),
        (bytes.fromhex(HEX), "not raw bytes"),
    ],
)
def test_bad_key_file_is_explained_without_its_content(config, content, cause):
    config.write("site.key", content)
    problem = config.problem(KEY + CLASSIC)
    assert problem.startswith("keys[site].file: ")
    assert cause in problem
    assert "A1A2" not in problem


@pytest.mark.parametrize(("mode", "warns"), [(0o600, False), (0o640, False), (0o644, True)])
def test_key_file_that_others_can_read_warns(config, mode, warns):
    path = config.write("site.key", HEX, mode)
    expected = f"{config.path}: keys[site].file: others can read {path}. Run: chmod o-rwx {path}"
    assert config.load(KEY + SITE).warnings == (expected,) * warns


def test_key_comes_from_a_systemd_credential(config, monkeypatch):
    assert "$CREDENTIALS_DIRECTORY is not set" in config.problem(FROM_SYSTEMD)
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(config.directory))
    assert "LoadCredential=" in config.problem(FROM_SYSTEMD)
    config.write("site.key", HEX)
    assert config.load(FROM_SYSTEMD).keys[0].value == bytes.fromhex(HEX)


def test_key_has_exactly_one_source(config):
    assert "not both" in config.problem(KEY + 'credential = "site"')
    assert "either file or credential" in config.problem(KEY.replace('file = "site.key"', ""))


@given(
    secret=st.sampled_from([6, 8, 16, 24]).flatmap(lambda size: st.binary(min_size=size, max_size=size)),
    separator=st.sampled_from(["", " ", ":"]),
    template=st.sampled_from(
        [
            KEY.replace("site.key", "@"),
            KEY.replace("classic-a", "@"),
            KEY.replace('file = "site.key"', 'value = "@"'),
            KEY.replace('file = "site.key"', 'key = "@"'),
            KEY + '"@" = 1',
            KEY + "@",
            FROM_SYSTEMD.replace("site.key", "@"),
            KEY + CLASSIC.replace('"site"', '"@"'),
            KEY + CLASSIC + 'master_key = "@"',
            SITE + 'credential = "@"',
            TOKEN.replace("ab" * 32, "rfg_@"),
        ]
    ),
)
def test_key_pasted_into_the_config_is_never_quoted(config, secret, separator, template):
    config.write("site.key", HEX)
    text = separator.join(f"{byte:02X}" for byte in secret)
    assert text not in "\n".join(config.problems(template.replace("@", text)))


def test_reader_takes_one_credential_or_a_list_in_order(config):
    config.write("site.key", HEX)
    both = KEY + CLASSIC + '[[credentials]]\nname = "guest"\nkind = "NDEF"\n' + SITE
    assert config.load(both + 'credential = "staff"').buses[0].readers[0].credential == ("staff",)
    reader = config.load(both + 'credential = ["guest", "staff"]').buses[0].readers[0]
    assert reader.credential == ("guest", "staff")


@pytest.mark.parametrize(
    ("text", "key", "cause"),
    [
        (KEY, "keys[site].name", "used twice"),
        (CLASSIC.replace('"site"', '"sit"'), "credentials[staff].key", "'sit' is not among"),
        (CLASSIC + CLASSIC, "credentials[staff].name", "used twice"),
        (CLASSIC.replace("staff", "a b"), "credentials[#1].name", "must fit in a URL"),
        (CLASSIC.replace("4", "7"), "credentials[staff]", "sector trailer"),
        (CLASSIC + 'master_key = "site"', "credentials[staff].master_key", "classic-b"),
        (DESFIRE, "credentials[staff].key", "aes128"),
        (CLASSIC + SITE + 'credential = "stuff"', "buses[east].readers[door].credential", "staff"),
    ],
)
def test_credential_that_cannot_work_is_refused(config, text, key, cause):
    config.write("site.key", HEX)
    problem = config.problem(KEY + text)
    assert problem.startswith(f"{key}: ")
    assert cause in problem


def test_key_must_fit_the_kind_of_authentication(config):
    config.write("site.key", "0F" * 16)
    text = KEY.replace("classic-a", "2k3des") + DESFIRE
    assert config.load(text).credentials[0].file == 1
    assert "aes128" in config.problem(text + 'authentication = "EV2"')
