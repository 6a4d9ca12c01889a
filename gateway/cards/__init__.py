"""Card logic that is the same on every reader, built from the steps of a `CardPort`."""
