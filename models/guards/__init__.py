"""Faults of a whole source that only a model can weigh, since they depend on what it reads and on what its cohort had."""
