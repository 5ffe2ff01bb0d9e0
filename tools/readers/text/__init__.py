"""Recordings saved as text tables."""
