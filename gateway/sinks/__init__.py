"""Webhooks and MQTT. Each sink reads the journal from its own cursor, in order and at least once."""

from gateway.sinks.sink import SinkStatus
from gateway.sinks.sinks import Sinks

__all__ = ["SinkStatus", "Sinks"]
