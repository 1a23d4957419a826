"""Measurements. Run one with `make bench NAME=...`; docs/benchmarks.md holds the current figures."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before numpy loads: every yardstick is for one thread
