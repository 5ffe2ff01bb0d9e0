"""One person's sitting, from samples to messages. It has no I/O, so files and streams share it."""
