"""Turning a manifest's rows into people with features."""
