"""One REST API and one event stream for RFID readers on serial buses."""

__version__ = "0.1.0"
