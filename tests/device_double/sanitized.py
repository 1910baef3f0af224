"""Runs the kernels on the device double under a sanitizer, whose runtime must be preloaded.

The second argument is which of PIECES to run, or `planted` for a fault that it must catch.
"""

import os
import sys

import numpy as np

import device_double
from manychain.gpu_kernels import cuda
from manychain.gpu_kernels.engine import NumpyEngine
from manychain.gpu_kernels.exercises import exercises
from manychain.gpu_kernels.extremes import extremes

PIECES = 2
FAULTS = {
    "thread": ("__syncthreads();", ";"),
    "address": ("GLOBAL_REALS, TAPE, BLOCK", "GLOBAL_REALS, TAPE / 2, BLOCK"),
}


def main(sanitizer, piece):
    # The compiler, a child of this process, must not inherit the sanitizer.
    del os.environ["LD_PRELOAD"]
    chosen = [*exercises(), *extremes()]
    if piece == "planted":
        whole = cuda.cuda_source
        cuda.cuda_source = lambda *arguments: whole(*arguments).replace(*FAULTS[sanitizer])
        chosen = [exercise for exercise in chosen if "large smooth_states" in exercise.name]
    else:
        chosen = chosen[int(piece) :: PIECES]
    with device_double.install(sanitizer) as engine:
        for exercise in chosen:
            for found, expected in zip(
                exercise.run(engine), exercise.run(NumpyEngine()), strict=True
            ):
                scale = abs(expected[np.isfinite(expected)]).max(initial=0)
                np.testing.assert_allclose(found, expected, 0, 1e-7 * scale, err_msg=exercise.name)
    print(f"{len(chosen)} checks ran")


if __name__ == "__main__":
    main(*sys.argv[1:])
