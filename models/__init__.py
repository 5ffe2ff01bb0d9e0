"""Bundles, inference and rolling evidence. Training lives in `training`, which the daemon never imports."""
