"""The validated settings, with every default filled in and every secret loaded."""

from pathlib import Path

from pydantic import Field, SecretStr

from gateway.config.credentials import CredentialSettings, NumberSettings
from gateway.config.section import Section
from gateway.model.access import Scope
from gateway.model.events import EventType
from gateway.model.keys import Key
from gateway.model.lines import Parity
from gateway.model.tags import Technology


class GatewaySettings(Section):
    name: str = "gateway"
    listen: str = "127.0.0.1:8080"
    state_dir: Path = Path("/var/lib/rfid-gateway")
    tls_cert: Path | None = None
    tls_key: Path | None = None
    retention_days: float = 30
    retention_mb: float = 256
    max_signal_ms: int = 30_000


class TokenSettings(Section):
    name: str
    sha256: str
    scopes: frozenset[Scope]


class InputSettings(Section):
    """`pin` is one of the protocol's `input_pins`."""

    name: str
    pin: str
    invert: bool = False
    debounce_ms: int = 50


class ReaderSettings(Section):
    """No `technologies` means all that the reader has. With `output` off, its output pin is never driven."""

    id: str
    address: int
    technologies: tuple[Technology, ...] = ()
    serial: str | None = None
    credential: tuple[str, ...] = ()
    number: NumberSettings | None = None
    inputs: tuple[InputSettings, ...] = ()
    output: bool = True
    depart_after_ms: int = 600


class BusSettings(Section):
    """`choices` holds the protocol's own keys, such as `poll`. No `margin_ms` means the link's default."""

    id: str
    port: str
    protocol: str
    baud: int
    parity: Parity
    guard_ms: float
    margin_ms: float | None = None
    rs485: bool = False
    choices: dict[str, str] = Field(default_factory=dict)
    readers: tuple[ReaderSettings, ...] = ()


class SinkSettings(Section):
    """The filters of a sink, as on the stream. An empty one lets everything through."""

    reader: frozenset[str] = frozenset()
    bus: frozenset[str] = frozenset()
    type: frozenset[EventType] = frozenset()


class WebhookSettings(SinkSettings):
    """`name` labels its metrics and logs, since a URL may hold a secret. `secret` is the `whsec_…` text."""

    name: str
    url: str
    secret: SecretStr
    ca_file: Path | None = None
    timeout_ms: int = 10_000


class MqttSettings(SinkSettings):
    url: str
    username: str | None = None
    password: SecretStr | None = None
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None


class Settings(Section):
    gateway: GatewaySettings = GatewaySettings()
    tokens: tuple[TokenSettings, ...] = ()
    buses: tuple[BusSettings, ...] = ()
    keys: tuple[Key, ...] = ()
    credentials: tuple[CredentialSettings, ...] = ()
    webhooks: tuple[WebhookSettings, ...] = ()
    mqtt: MqttSettings | None = None
