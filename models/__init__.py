"""Bundles, inference and rolling evidence. Training lives in `training`, which the daemon never imports."""

import os

# This has to be set before ONNX Runtime is imported, which would otherwise report its use to Microsoft.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

DEFAULT_RECIPE = "blended-views"  # the recipe that `train` uses unless it is given another
