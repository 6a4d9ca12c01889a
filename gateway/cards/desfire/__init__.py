"""MIFARE DESFire, with all its cryptography on the host."""
