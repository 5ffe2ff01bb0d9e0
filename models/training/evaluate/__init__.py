"""All that sees test people."""
