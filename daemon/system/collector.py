"""Keeping Python's garbage collector out of the way, in the processes that are ours alone."""

import atexit
import gc

_NEW_OBJECTS = 20_000  # that live on, from one collection to the next; Python's default is 700


def collect_seldom() -> None:
    """Have the collector run seldom, and not at the exit.

    Imports, Numba and a screening's history make many objects that live on, and hardly any cycles. By default the
    collector goes through them again and again, and holds up every thread meanwhile.
    """
    gc.set_threshold(_NEW_OBJECTS, 1, 1)  # Old cycles are still freed about as soon as by default.
    atexit.register(gc.freeze)
