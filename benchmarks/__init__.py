"""Speed and memory, as ratios measured in one run. Run each as `python -m benchmarks.NAME` on an idle machine."""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"  # idle threads would count as CPU time
