import pytest

from gateway.config.names import is_name
from gateway.installing.ports import SerialPort, bus_id_for, parse_port, port_for_config, serial_ports
from gateway.model.errors import InvalidRequest

CABLE = "dev/serial/by-id/usb-FTDI_USB-RS485_Cable_FT5X2K1A-if00-port0"
SOCKET = "dev/serial/by-path/pci-0000:00:14.0-usb-0:2:1.0-port0"


@pytest.fixture
def root(tmp_path):
    (tmp_path / "dev").mkdir()
    for name, kind in {"ttyS0": "4", "ttyS1": "0", "ttyUSB0": None}.items():
        (tmp_path / "sys/class/tty" / name / "device").mkdir(parents=True)
        (tmp_path / "dev" / name).touch()
        if kind:
            (tmp_path / "sys/class/tty" / name / "type").write_text(f"{kind}\n")
    (tmp_path / "sys/class/tty/tty1").mkdir()
    for link in (CABLE, SOCKET):
        (tmp_path / link).parent.mkdir(parents=True)
        (tmp_path / link).symlink_to("../../ttyUSB0")
    return tmp_path


def test_ports_come_with_their_stable_names_and_without_consoles_or_absent_uarts(root):
    assert serial_ports(root) == [
        SerialPort(f"{root}/dev/ttyS0", ()),
        SerialPort(f"{root}/dev/ttyUSB0", (f"{root}/{CABLE}", f"{root}/{SOCKET}")),
    ]


@pytest.mark.parametrize(
    ("given", "used"), [("dev/ttyUSB0", CABLE), (SOCKET, SOCKET), ("dev/ttyS0", "dev/ttyS0")]
)
def test_config_gets_a_stable_name_unless_one_was_chosen(root, given, used):
    assert port_for_config(f"{root}/{given}", root) == f"{root}/{used}"


@pytest.mark.parametrize(
    "port", [f"/{CABLE}", f"/{SOCKET}", "tcp://[::1]:4001", "/tmp/tür", "/", "/" + "x-" * 99]
)
def test_any_port_gives_ids_that_the_config_takes(port):
    assert is_name(f"{bus_id_for(port)}-254")


@pytest.mark.parametrize("text", ["", "tcp://", "tcp://host", "tcp://host:0", "http://host:80", "host:4001"])
def test_what_is_no_port_is_refused(text):
    with pytest.raises(InvalidRequest, match="tcp://HOST:PORT"):
        parse_port(text)
