"""The address that the API listens on."""

import ipaddress
import re
from typing import NamedTuple

_HOST_AND_PORT = re.compile(r"(?:\[(?P<ipv6>[^\]]+)\]|(?P<host>[A-Za-z0-9_.-]+)):(?P<port>[0-9]{1,9})")


class Listen(NamedTuple):
    """`host` has no brackets. Port 0 asks the system for a free one."""

    host: str
    port: int

    @property
    def is_loopback(self) -> bool:
        """Names other than localhost do not count: what they resolve to can change."""
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def parse_listen(text: str) -> Listen:
    match = _HOST_AND_PORT.fullmatch(text.strip())
    if not match:
        raise ValueError("must be HOST:PORT, such as 127.0.0.1:8080, 0.0.0.0:8080 or [::1]:8080")
    host, port = (match["ipv6"] or match["host"]).lower(), int(match["port"])
    if port > 0xFFFF:
        raise ValueError(f"has the port number {port}, but the highest is 65535")
    try:
        if match["ipv6"]:
            host = str(ipaddress.IPv6Address(match["ipv6"]))
        elif re.fullmatch("[0-9.]+", host):
            ipaddress.IPv4Address(host)
    except ValueError:
        raise ValueError(f"has {host} for a host, which is no IP address") from None
    return Listen(host, port)
