"""Signal processing: arrays in, arrays out. No I/O and no clock.

Signals are float64 arrays shaped (samples, channels). Every stage is causal and counts samples, so its output does not
depend on how its input was cut into chunks.
"""
