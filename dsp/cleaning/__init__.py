"""The cleaning chain, which is calibrated on each person: repair, ASR, ICA, reference and gain.

Start at `cleaner.py`.
"""
