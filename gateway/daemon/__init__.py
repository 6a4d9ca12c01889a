"""The one place that wires the parts together, starts them and stops them."""

from gateway.daemon.gateway import Gateway, StartError
from gateway.daemon.service import run_service

__all__ = ["Gateway", "StartError", "run_service"]
