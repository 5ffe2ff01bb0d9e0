"""Guards: checks that withhold a verdict, or ask for a clearer one, when the signal is not what the model needs.

A guard compares a source with what the model reads and with what its training cohort had. `guard.py` has the
interface, and `registry.py` lists the guards that every screening runs.
"""
