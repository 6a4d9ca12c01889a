import platform
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

# Elsewhere atheris has no wheel, so there is nothing to install and no test to skip.
__test__ = platform.machine() == "x86_64" and sys.version_info < (3, 14)

PARSERS = ("multiiso-frames", "feig-frames", "gis-frames", "ndef-tag", "desfire-messages")


@pytest.mark.skipif(not find_spec("atheris"), reason="needs atheris, which `make fuzz` installs")
def test_atheris_finds_nothing_in_the_frame_and_card_parsers(tmp_path):
    modules = r"drivers\.\w+\.framing|exchange|ndef_tags|sessions"
    command = [sys.executable, "-m", "tests.fuzz.guided", tmp_path, "1", modules, "-runs=500", *PARSERS]
    ended = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    assert [file.read_text() for file in (tmp_path / "findings").iterdir()] == []
    assert ended.stdout.count(" inputs") == len(PARSERS)
