"""The judge of the electrodes, and the tests that it is made of. Start at `judge.py`."""
