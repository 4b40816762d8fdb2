"""Measurements of calls, error, coverage, time and memory. Run one as ``python -m benchmarks.FOLDER.NAME``."""

import os

for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")
