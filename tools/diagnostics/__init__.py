"""The checks behind the `doctor` and `streams` commands."""
