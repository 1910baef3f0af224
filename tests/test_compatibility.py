"""What a release has promised: the public surface, and the run files that users hold."""

import json

import h5py
import numpy as np
import pandas as pd
import public_surface
import pytest
import stored_run
import xarray as xr
from stored_run import fingerprint
from support import DATA

import manychain as mc

pytestmark = pytest.mark.filterwarnings("ignore::manychain.ConvergenceWarning")

STORED = DATA / "format_1.h5"


def test_the_public_surface_is_the_recorded_one():
    recorded = set(public_surface.RECORD.read_text(encoding="utf-8").splitlines())
    found = set(public_surface.surface())
    assert not recorded - found, "users rely on these; an argument may be appended, and no more"
    assert not found - recorded, "if these are meant to be public, run tests/public_surface.py"


def test_a_stored_run_opens_whole():
    run, expected = mc.open(STORED), json.loads(STORED.with_suffix(".json").read_text())
    assert (run.finished, run.draws) == (True, 3)
    assert expected["settings"].items() <= run.settings.items()
    assert run.cases.loc[6].to_dict() == {"unit": "Japan", "window_end": "1985", "k_q": 0.01}
    assert run.data.shape == (30, 1)
    assert run.data.loc[("Japan", pd.Period("1974", "Y")), "output"] == pytest.approx(1432.413)
    sums = {name: fingerprint(draws) for name, draws in run.posterior.items()}
    assert sums == pytest.approx(expected["posterior"], 1e-12)
    assert run.posterior["residual_sd"].sel(case=0, date="1984", variable="output").isnull().all()
    assert 0 < run.posterior["retained"].mean() < 1
    assert run.sample_stats["family"].to_numpy().tolist() == [0, 0, 1, 1]
    found = {
        "acceptance_rate": run.sample_stats["acceptance_rate"],
        "summary": run.summary("residual_sd", dates="all")["median"],
        "irf": run.irf(horizon=2)["mean"],
    }
    for name, values in found.items():
        assert fingerprint(values) == pytest.approx(expected[name], 1e-9), name
    assert np.isfinite(run.evaluate(2)["crps"]).all()


def test_results_keep_the_names_that_programs_read():
    run = mc.open(STORED)
    shared = "case unit window_end k_q date variable mean sd lower median upper mcse r_hat ess_bulk"
    scores = "forecasts log_score crps rmse coverage"
    for found, names in [
        (run.summary("residual_sd"), f"{shared} ess_tail quantity term"),
        (run.irf(horizon=1).variables, f"{shared} ess_tail kept shock horizon"),
        (run.forecast(1).variables, f"{shared} ess_tail horizon"),
        (run.evaluate(1), f"variable horizon {scores} log_score_gain gain_se pit_distance"),
    ]:
        assert set(names.split()) <= set(found)


def test_a_new_file_has_all_the_parts_of_the_stored_one(tmp_path):
    def parts(path):
        with xr.open_datatree(path, engine="h5netcdf") as tree, h5py.File(path) as file:
            yield from file.attrs
            yield from json.loads(file.attrs["settings"])
            for group, node in tree.children.items():
                for name, array in node.variables.items():
                    yield group, name, array.dims, file[group][name].dtype.str, *sorted(array.attrs)

    assert set(parts(STORED)) <= set(parts(stored_run.sample(tmp_path / "run.h5").path))
