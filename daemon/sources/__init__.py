"""What a station needs from a source of signal, and the choice among streams. Nothing here depends on LSL."""
