"""Fitting, evaluating and exporting bundles."""
