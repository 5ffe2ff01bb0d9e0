"""Wrist movement."""
