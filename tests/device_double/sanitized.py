"""Runs the kernels on the device double under a sanitizer, whose runtime must be preloaded.

Each result is compared with NumPy's. A second argument plants a fault that it must catch.
"""

import os
import sys

import numpy as np

import device_double
from manychain.gpu_kernels import cuda
from manychain.gpu_kernels.engine import NumpyEngine
from manychain.gpu_kernels.exercises import exercises
from manychain.gpu_kernels.extremes import extremes

FAULTS = {
    "thread": ("__syncthreads();", ";"),
    "address": ("GLOBAL_REALS, TAPE, BLOCK", "GLOBAL_REALS, TAPE / 2, BLOCK"),
}


def main(sanitizer, planted=False):
    # The compiler, a child of this process, must not inherit the sanitizer.
    del os.environ["LD_PRELOAD"]
    chosen = [*exercises(), *extremes()]
    if planted:
        whole = cuda.cuda_source
        cuda.cuda_source = lambda *arguments: whole(*arguments).replace(*FAULTS[sanitizer])
        chosen = [exercise for exercise in chosen if "large smooth_states" in exercise.name]
    with device_double.install(sanitizer) as engine:
        for exercise in chosen:
            for found, expected in zip(
                exercise.run(engine), exercise.run(NumpyEngine()), strict=True
            ):
                scale = abs(expected[np.isfinite(expected)]).max(initial=0)
                np.testing.assert_allclose(
                    found, expected, 0, 1e-7 * scale, err_msg=exercise.name, strict=True
                )
    print(f"{len(chosen)} checks ran")


if __name__ == "__main__":
    main(*sys.argv[1:])
