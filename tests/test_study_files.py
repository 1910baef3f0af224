"""The series that users give to studies."""

import warnings

import numpy as np
import pandas as pd
import pytest

import manychain as mc
from manychain.experiments.studies import run_studies, time_variation
from manychain.experiments.studies.expectations.data import price_growth
from manychain.experiments.studies.files import one_series

pytestmark = pytest.mark.filterwarnings("ignore::manychain.ConvergenceWarning")


@pytest.mark.parametrize(
    ("study", "key"), [("time-variation", "nairu"), ("natural-hours", "germany_gdp")]
)
def test_a_study_refuses_a_panel_for_a_series(tmp_path, study, key):
    rows = [f"{unit},{1990 + n // 4}Q{1 + n % 4},{5 + n}" for unit in "AB" for n in range(8)]
    (tmp_path / "p.csv").write_text("\n".join(["country,date,rate", *rows]))
    with pytest.raises(mc.InputError, match=rf"--data {key}: .* is a panel \(A, B\)"):
        run_studies(study, tmp_path / "out", {key: tmp_path / "p.csv"})


@pytest.mark.parametrize("step", ["W", "QS"])
def test_several_prices_are_refused_as_such_at_any_frequency(tmp_path, step):
    dates = pd.date_range("1985", "2014", freq=step, name="Date")
    prices = pd.DataFrame(dict.fromkeys(["Open", "Close"], np.linspace(9, 90, len(dates))), dates)
    prices.to_csv(path := tmp_path / "p.csv")
    with pytest.raises(mc.InputError, match=r"several series \(Open, Close\)"):
        price_growth(path, "SP500", real=True)


def test_projections_that_a_study_cuts_get_no_warning(tmp_path):
    dates = pd.period_range("2010Q1", "2090Q4", freq="Q", name="date")
    pd.Series(np.linspace(5, 4, len(dates)), dates, name="NROU").to_csv(path := tmp_path / "n.csv")
    with pytest.warns(UserWarning, match="projections"):
        one_series(path)
    with warnings.catch_warnings(action="error"):
        assert str(time_variation.read_nairu(path).index[-1]) == "2014Q3"


def test_another_series_never_stands_in_for_an_unreadable_one(tmp_path):
    rows = [f"{1990 + n // 4}Q{1 + n % 4},about {n},{n}" for n in range(8)]
    (path := tmp_path / "n.csv").write_text("\n".join(["date,NROU,other", *rows]))
    assert one_series(path, "absent").name == "other"
    with pytest.raises(mc.InputError, match="NROU"):
        one_series(path, "NROU")
