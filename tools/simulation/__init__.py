"""Simulated EEG, as streams, files and cohorts."""
