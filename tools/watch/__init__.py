"""The terminal view of the stations."""
