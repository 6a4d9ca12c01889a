"""The running installation: pollers, presence, reader health, leases and signals."""
