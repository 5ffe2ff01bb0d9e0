"""Causal linear stages."""
