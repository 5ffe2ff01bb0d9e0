"""Lab Streaming Layer: the source of signal and event markers, and the outlets for predictions."""
