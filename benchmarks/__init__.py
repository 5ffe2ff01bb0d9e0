"""Speed and memory, measured outside the tests. Run these as modules, from the project's root."""

import os
from pathlib import Path

# Before liblsl and NumPy load, here and in every process that a benchmark starts.
os.environ["LSLAPICFG"] = str(Path(__file__).resolve().parents[1] / "tests" / "lsl_loopback.cfg")
os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = os.environ["MKL_NUM_THREADS"] = "1"
os.environ["ORT_DISABLE_TELEMETRY"] = "1"
