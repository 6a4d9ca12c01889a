import re
import shutil
import subprocess
import sys
from fnmatch import fnmatch
from pathlib import Path

import pytest

from gateway.cli.config_option import BAD_CONFIG

UNIT = Path(__file__).parents[2] / "deploy/rfid-gateway.service"
needs_systemd = pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="apt-get install systemd")


def values(key):
    return " ".join(re.findall(rf"(?m)^{key}=(.*)", UNIT.read_text())).split()


def analyze(*arguments):
    return subprocess.run(["systemd-analyze", *arguments], capture_output=True, text=True)


@needs_systemd
def test_unit_verifies_without_a_remark(tmp_path):
    copy = tmp_path / UNIT.name
    copy.write_text(UNIT.read_text().replace(values("ExecStart")[0], sys.executable))
    result = analyze("verify", copy)
    assert result.returncode == 0, result.stderr
    assert UNIT.name not in result.stderr


@needs_systemd
def test_exposure_is_at_most_2():
    report = analyze("security", "--offline=true", UNIT).stdout
    assert float(re.search(r"Overall exposure level for \S+ ([\d.]+)", report)[1]) <= 2.0


@pytest.mark.parametrize("driver", ["ttyUSB", "ttyACM", "ttyS", "ttyAMA", "ttySC", "ttymxc"])
def test_sandbox_lets_serial_ports_through(driver):
    pattern, access = values("DeviceAllow")
    assert fnmatch(f"char-{driver}", pattern)
    assert access == "rw"
    assert values("SupplementaryGroups") == ["dialout"]
    assert values("PrivateDevices") == values("PrivateUsers") == []


def test_bad_config_is_not_restarted():
    assert values("RestartPreventExitStatus") == [str(BAD_CONFIG)]
