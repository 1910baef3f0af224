"""Makes a tiny run with every part of the file's format. Run it once for each new format."""

import json

import h5py
import numpy as np
from support import DATA, quick

import manychain as mc
from manychain.storage.run_layout import FORMAT_VERSION


def sample(out):
    """A forked run of a panel, with windows, a sweep, a stability filter and paths cut short."""
    data = mc.datasets.oecd_panel("output=rgdp_pwt80:log100", start=1971, end=1985)
    return quick(
        mc.TVPVAR(lags=1, prior="minnesota", own_lag=1, stability="last"),
        data.loc[["France", "Japan"]],
        windows=[1983, 1985],
        sweep={"k_q": [0.01, 0.5]},
        keep=["final", "residual_sd"],
        chains=4,
        parents=2,
        burn=20,
        draws=3,
        seed=1,
        out=out,
    )


def fingerprint(values):
    """A sum that depends on where each value stands."""
    flat = np.nan_to_num(np.ravel(values).astype(float), nan=-1)
    return float(flat @ np.sqrt(1 + np.arange(flat.size)))


if __name__ == "__main__":
    run = sample(DATA / f"format_{FORMAT_VERSION}.h5")
    with h5py.File(run.path) as file:
        sums = {name: fingerprint(d[()]) for name, d in file["posterior"].items() if d.ndim > 1}
    record = {
        "settings": run.settings,
        "posterior": sums,
        "acceptance_rate": fingerprint(run.sample_stats["acceptance_rate"]),
        "summary": fingerprint(run.summary("residual_sd", dates="all")["median"]),
        "irf": fingerprint(run.irf(horizon=2)["mean"]),
    }
    run.path.with_suffix(".json").write_text(json.dumps(record, indent=1) + "\n")
