"""Signals that are not EEG."""
