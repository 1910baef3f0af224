"""What missing values and Student-t errors add to a VAR's sweep, with 3 series and 2 lags."""

import numpy as np
from peers import Yardstick
from timing import rates_in_turns, spread
from tvp_var import FILE

import manychain as mc

_CHAINS, _REPEATS = 16, 3
_SWEEPS = {mc.TVPVAR: 600, mc.MixtureVAR: 200, mc.DriftVAR: 400, mc.BreakVAR: 2000}


def costs(_: Yardstick) -> None:
    data = mc.read(FILE)
    ragged, gappy = data.copy(), data.copy()
    ragged.iloc[-1, 0] = ragged.iloc[-2:, 1] = gappy.iloc[50::2, 0] = np.nan
    for kind, sweeps in _SWEEPS.items():
        cases = {"a ragged edge": (kind(), ragged), "one series half missing": (kind(), gappy)}
        if kind is mc.TVPVAR:
            cases["Student-t errors"] = kind(errors="student"), data
        usual, *rates = rates_in_turns([(kind(), data), *cases.values()], _CHAINS, sweeps, _REPEATS)
        for name, own in zip(cases, rates, strict=True):
            print(f"{kind.name}, {name}: {spread(list(usual / own))} times the usual cost")
