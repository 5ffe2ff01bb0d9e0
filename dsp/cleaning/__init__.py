"""The chain that is calibrated on each person: repair, ASR, ICA, reference and gain."""
