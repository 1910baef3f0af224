"""Prints the figures of docs/performance.md. Name parts to run only those."""

import os
import sys

for _variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_variable] = "1"

import blocks  # noqa: E402
import drift_var  # noqa: E402
import hard_data  # noqa: E402
import mixture_var  # noqa: E402
import panel  # noqa: E402
import scale  # noqa: E402
import tvp_var  # noqa: E402
from peers import Yardstick  # noqa: E402

PARTS = {
    "speed": tvp_var.speed,
    "mixing": tvp_var.mixing,
    "analysis": tvp_var.analysis,
    "profile": blocks.profile,
    "threads": tvp_var.threads,
    "memory": tvp_var.memory,
    "scale": scale.scale,
    "forks": scale.forks,
    "mixture": mixture_var.speed,
    "holes": hard_data.costs,
    "smoother": drift_var.smoother,
    "panel": panel.speed,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - PARTS.keys():
        sys.exit(f"There is no part {unknown.pop()!r}; choose from {', '.join(PARTS)}.")
    yardstick = Yardstick()
    print(f"yardstick: {yardstick.rate(2):,.0f} draws per CPU-second")
    for part in sys.argv[1:] or PARTS:
        PARTS[part](yardstick)
