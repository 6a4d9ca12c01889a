"""The installer's tools: find the readers on a port, and ready a new one for a party line."""
