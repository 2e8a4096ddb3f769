"""Benchmarks. Each figure is a ratio to a baseline timed in the same run; see docs/benchmarks.md."""

import os

for _name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ[_name] = "1"
