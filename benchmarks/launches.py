"""Prints each model's kernel launches and waits for the device, counted on the test double."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import device_double

from manychain.engine.models import BUILT_IN

# A whole number of turns of every move that is made only now and then.
SWEEPS = 24

if __name__ == "__main__":
    print("| Model | Own kernels | CuPy's | Waits | Launches for a kept draw | Waits for it |")
    print("|---|--:|--:|--:|--:|--:|")
    with device_double.install() as engine:
        for name in sys.argv[1:] or BUILT_IN:
            model, data = BUILT_IN[name].examples()[0]
            sweep, draw = device_double.costs(engine, model, data, SWEEPS)
            cells = [f"{sweep[key] / SWEEPS:,.1f}" for key in ("launches", "array operations")]
            cells += [sweep["syncs"], draw["launches"] + draw["array operations"], draw["syncs"]]
            print(f"| `{name}` | {' | '.join(map(str, cells))} |")
