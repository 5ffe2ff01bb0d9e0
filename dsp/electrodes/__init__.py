"""The one judge of each electrode, and the tests that it is made of. Start at `judge.py`."""
