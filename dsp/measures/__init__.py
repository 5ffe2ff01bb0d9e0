"""Measures that need no model."""
