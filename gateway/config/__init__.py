"""From a TOML file to validated settings. Start at `loading`."""
