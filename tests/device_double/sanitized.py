"""Runs every primitive on the device double under a sanitizer, whose runtime must be preloaded.

With a second argument a fault is planted in the kernels, to show that the sanitizer catches it.
"""

import os
import sys

import device_double
from manychain.engine.checks import TOLERANCE, disagreement
from manychain.gpu_kernels import cuda
from manychain.gpu_kernels.engine import NumpyEngine
from manychain.gpu_kernels.exercises import exercises

FAULTS = {
    "thread": ("__syncthreads();", ";"),
    "address": ("facts[2] = TAPE;", "facts[2] = TAPE / 2;"),
}


def main(sanitizer, planted=None):
    # The compiler, a child of this process, must not inherit the sanitizer.
    del os.environ["LD_PRELOAD"]
    chosen = {exercise.name: exercise.run for exercise in exercises()}
    if planted:
        whole = cuda.cuda_source
        cuda.cuda_source = lambda *arguments: whole(*arguments).replace(*FAULTS[sanitizer])
        chosen = {name: run for name, run in chosen.items() if "large smooth_states" in name}
    with device_double.install(sanitizer=sanitizer) as engine:
        for name, run in chosen.items():
            assert disagreement(run(engine), run(NumpyEngine())) < TOLERANCE, name
    print(f"{len(chosen)} checks ran")


if __name__ == "__main__":
    main(*sys.argv[1:])
