import hashlib
import re

import pytest
from typer.testing import CliRunner

from gateway.cli import app
from gateway.config.loading import load_text


def make(*arguments):
    result = CliRunner().invoke(app, ["token", *arguments])
    assert result.exit_code == 0
    (text,) = re.findall(r"rfg_\w+", result.stdout)
    (entry,) = load_text(result.stdout[result.stdout.index("[[tokens]]") :], {}).tokens
    return text, entry


def test_token_is_printed_once_with_an_entry_that_holds_its_hash():
    text, entry = make("backend")
    assert (entry.name, entry.sha256) == ("backend", hashlib.sha256(text.encode()).hexdigest())


def test_tokens_are_long_and_differ():
    first, second = make("a")[0], make("a")[0]
    assert first != second
    assert re.fullmatch("rfg_[0-9a-f]{48}", first)


def test_default_scopes_change_nothing_at_a_door():
    assert make("backend")[1].scopes == {"events", "read"}


def test_given_scopes_replace_the_default():
    assert make("door", "--scope", "SIGNAL", "-s", "events", "-s", "signal")[1].scopes == {"signal", "events"}


@pytest.mark.parametrize("arguments", [['a"b'], [""], ["backend", "--scope", "root"]])
def test_bad_name_or_scope_makes_no_token(arguments):
    result = CliRunner().invoke(app, ["token", *arguments])
    assert result.exit_code == 2
    assert "rfg_" not in result.output
