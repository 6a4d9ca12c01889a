"""What every bus and reader of a site shares. A reload changes it in place."""

from gateway.config.settings import Settings
from gateway.model.events import Record


class Context:
    def __init__(self, settings: Settings, record: Record) -> None:
        self.record = record
        self.update(settings)

    def update(self, settings: Settings) -> None:
        self.keys = {key.name: key for key in settings.keys}
        self.credentials = {credential.name: credential for credential in settings.credentials}
        self.max_signal_ms = settings.gateway.max_signal_ms
