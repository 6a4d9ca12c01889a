"""Tags, events, errors and time: what every layer speaks."""
