"""Artifact Subspace Reconstruction."""
