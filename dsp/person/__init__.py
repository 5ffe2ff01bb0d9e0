"""The state of the person under the cap: their eyes, drowsiness and muscle tension."""
