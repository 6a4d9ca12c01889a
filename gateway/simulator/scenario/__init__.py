"""Scenarios: buses, readers, cards and a timeline from a TOML file. `loading` reads, `simulation` runs."""
