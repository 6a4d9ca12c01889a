"""The config examples of docs/credentials.md."""

import re
import tomllib
from pathlib import Path

from gateway.config.credentials import CredentialSettings, NumberSettings
from gateway.config.loading import load_text
from gateway.drivers.registry import PROTOCOLS

PAGE = (Path(__file__).parents[2] / "docs" / "credentials.md").read_text()
CONFIG, NUMBERS = re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL)


def test_the_example_config_loads(tmp_path):
    key = tmp_path / "site.key"
    key.write_text("11" * 16)
    settings = load_text(CONFIG.replace("/etc/rfid-gateway/site.key", str(key)), PROTOCOLS)
    assert settings.buses[0].readers[0].credential == (settings.credentials[0].name,)


def test_the_example_numbers_load():
    numbers = [NumberSettings.model_validate(tomllib.loads(line)["number"]) for line in NUMBERS.splitlines()]
    assert [number.format for number in numbers] == ["wiegand26", "decimal", "custom"]


def test_every_option_is_documented():
    options = {*CredentialSettings.model_fields, *NumberSettings.model_fields} - {"name"}
    assert [option for option in options if f"`{option}`" not in PAGE] == []
