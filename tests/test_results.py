import html.parser
import shutil

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import quick, warnings_of
from toys import ANY_DATA, Autoregression

import manychain as mc
from manychain.experiments import draws as streaming
from manychain.experiments import labelled, posterior
from manychain.experiments.statistics import describe, verdict

pytestmark = pytest.mark.filterwarnings("ignore::manychain.ConvergenceWarning")


def test_a_summary_is_the_statistics_of_the_draws(grid_run):
    table = grid_run.summary("coefficients", dates=["1970Q1", "1965Q2"], band=0.68)
    assert table.groupby("window_end")["date"].nunique().tolist() == [1, 2]
    row = table.query("case == 3 and date == '1970Q1' and variable == 'tbill' and term == 'const'")
    draws = grid_run.posterior["coefficients"].sel(
        case=3, date="1970Q1", equation="tbill", regressor="const"
    )
    expected = [draws.mean(), draws.std(), *np.quantile(draws, [0.16, 0.5, 0.84])]
    np.testing.assert_allclose(
        row[["mean", "sd", "lower", "median", "upper"]].iloc[0], expected, 1e-5
    )
    assert row[["window_end", "k_q"]].iloc[0].tolist() == ["1970Q4", 0.05]


def test_where_and_dates_select(grid_run):
    table = grid_run.summary("residual_sd", dates=1966, where={"k_q": 0.05, "window_end": "1968Q4"})
    assert set(table["case"]) == {1}
    assert sorted(set(table["date"])) == ["1966Q1", "1966Q2", "1966Q3", "1966Q4"]
    by_default = grid_run.summary("explosive").groupby("case")["date"]
    assert by_default.last().tolist() == grid_run.cases["window_end"].tolist()


def test_where_takes_a_value_as_the_sweep_did(short):
    run = quick(mc.TVPVAR(lags=1), short, sweep={"offset": [None, 0.001]}, keep="W")
    for case, offset in enumerate([None, 0.001]):
        assert set(run.summary(where={"offset": offset})["case"]) == {case}


def test_a_model_s_fault_is_not_blamed_on_the_file_or_hidden_by_the_report(monkeypatch):
    run = quick(Autoregression(), ANY_DATA)
    monkeypatch.setattr(Autoregression, "forecast", lambda *_: {}["slip"])
    for ask in (run.forecast, run.report):
        with pytest.raises(KeyError, match="slip"):
            ask()


def test_the_report_on_a_fork_gives_its_own_limit_and_settings():
    text = Page(quick(Autoregression(), ANY_DATA, chains=4, parents=2).report()).text
    assert "rank-normalised nested R-hat of at most 1.182" in text
    assert "parents" in text.partition("Sampled by")[2]


def test_streaming_in_small_pieces_changes_nothing(grid_run, monkeypatch):
    def results():
        return grid_run.summary("residual_sd", where={"k_q": 0.01}), grid_run.irf(
            "tbill", horizon=2
        )

    monkeypatch.setattr(labelled, "_MOST_DIAGNOSED", 400)
    table, responses = results()
    monkeypatch.setattr(streaming, "GATHERED_VALUES", 250)
    monkeypatch.setattr(streaming, "BLOCK_VALUES", 70)
    again = results()
    pd.testing.assert_frame_equal(again[0], table)
    xr.testing.assert_allclose(again[1], responses)


def test_statistics_of_very_many_draws_use_a_spaced_part_and_say_so(grid_run, monkeypatch):
    monkeypatch.setattr(posterior, "MOST_DRAWS", 31)
    with warnings_of(mc.ConvergenceWarning) as warned:
        table = grid_run.summary("W")
    assert "one draw in 4" in str(warned[0].message)
    expected = grid_run.posterior["W"][:, :, ::4].mean(["chain", "draw"])
    np.testing.assert_allclose(table["mean"], expected.to_numpy().ravel())


def judge(draws):
    table = describe([draws[None]], 0.9)
    return table.iloc[0], verdict(table, pd.Series(["theta"]), draws.shape[1])


def test_the_verdict_on_chains_whose_behaviour_is_known():
    noise = np.random.default_rng(0).normal(size=(4, 1000))
    row, concern = judge(1e-20 * noise)
    assert concern is None
    assert row["ess_bulk"] == pytest.approx(4000, rel=0.15)
    assert row["mcse"] == pytest.approx(1e-20 / 4000**0.5, rel=0.15, abs=0)
    assert judge(noise[:1])[1] is None
    assert judge(np.ones((4, 100)))[1] is None
    assert "The worst is theta" in judge(noise + np.arange(4)[:, None])[1]
    assert "not converged" in judge(noise.cumsum(axis=1)[:1])[1]
    assert "not converged" in judge(np.repeat([[0.0], [1.0]], 500, axis=1))[1]
    assert "cannot be judged" in judge(noise[:, :3])[1]


def test_where_chains_agree_the_worst_is_that_with_the_fewest_effective_draws():
    table = pd.DataFrame({"sd": 1.0, "mcse": 0.1, "r_hat": [1.02, 1.0], "ess_bulk": [90.0, 5.0]})
    assert "The worst is b," in verdict(table, pd.Series(["a", "b"]), 100)


def test_weighted_draws_give_the_weighted_distribution_and_its_error():
    generator = np.random.default_rng(0)
    values = generator.normal(size=(300, 4000))
    weights = np.exp(values[0] / 2) * (generator.random(4000) < 0.5)
    kept = np.flatnonzero(weights)
    table = describe([streaming.Sample(values[:, kept], weights[kept], kept, (4, 1000))], 0.9, 50)
    tilted = table.iloc[0]
    np.testing.assert_allclose(tilted[["mean", "sd", "upper"]], [0.5, 1, 2.145], atol=0.1)
    effective = weights.sum() ** 2 / (weights**2).sum()
    judged = table.dropna()
    assert len(judged) == 50
    assert judged["ess_bulk"].median() == pytest.approx(effective, rel=0.15)
    assert np.sqrt((table["mcse"] ** 2).mean()) == pytest.approx(table["mean"][1:].std(), rel=0.15)


def test_a_repacked_file_gives_the_same_results(grid_run, tmp_path):
    shutil.copy(grid_run.path, tmp_path / "packed.h5")
    with h5py.File(tmp_path / "packed.h5", "r+") as file:
        group, old = file["posterior"], file["posterior/coefficients"]
        new = group.create_dataset("packed", data=old[()], compression="gzip")
        new.attrs.update({name: old.attrs[name] for name in ("long_name", "summarised")})
        for axis, source in zip(new.dims, old.dims, strict=True):
            axis.attach_scale(source[0])
        del group["coefficients"]
        group.move("packed", "coefficients")
    packed = mc.open(tmp_path / "packed.h5")
    xr.testing.assert_identical(packed.irf("tbill", horizon=1), grid_run.irf("tbill", horizon=1))
    pd.testing.assert_frame_equal(packed.summary("coefficients"), grid_run.summary("coefficients"))


def test_a_short_run_warns_in_plain_words(grid_run):
    with pytest.warns(mc.ConvergenceWarning, match="has not converged.*Sample longer"):
        grid_run.summary("volatility_drift_sd")


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda run: run.summary("residual"), "Did you mean 'residual_sd'"),
        (lambda run: run.summary(dates="1990Q1"), "outside the estimated dates, 1963Q3 to 1970Q4"),
        (lambda run: run.summary(band=90), "band cannot be 90"),
        (lambda run: run.summary(where={"k_q": 3}), "There is no k_q 3"),
        (lambda run: run.summary(band="90%"), "band cannot be '90%'"),
        (lambda run: run.summary(where="k_q"), "where cannot be 'k_q'"),
        (lambda run: run.forecast(where={"k_q": []}), "gives k_q no value"),
        (lambda run: run.irf(dates=1970, where={"window_end": "1968Q4"}), "None of these cases"),
        (lambda run: run.irf("FEDFUNDS"), "There is no shock 'FEDFUNDS'"),
        (lambda run: run.irf(dates="soon"), "'soon' is not a date"),
    ],
)
def test_a_bad_question_is_named(grid_run, ask, message):
    with pytest.raises(mc.InputError, match=message):
        ask(grid_run)


class Page(html.parser.HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_report_stands_alone_and_keeps_names_as_text(short, tmp_path):
    data = short.rename(columns={"tbill": "<script>$\\x$/rate"})
    run = quick(mc.TVPVAR(), data, draws=10, sweep={"k_q": [0.01, 0.1]}, out=tmp_path / "run.h5")
    page = Page(run.report())
    assert all(link.startswith(("data:image/png", "#")) for link in page.links)
    assert page.tags.count("img") >= 6
    assert "script" not in page.tags
    for words in ("<script>$\\x$/rate", "has not converged", "R-hat", "Across the cases"):
        assert words in page.text


def test_a_report_makes_do_with_what_was_kept_and_replaces_only_a_report(short, tmp_path):
    run = quick(mc.TVPVAR(), short, keep=["residual_sd"], out=tmp_path / "run.h5")
    with pytest.raises(mc.InputError, match="needs `coefficients`, which the run does not hold"):
        run.irf()
    assert run.report() == run.report() == tmp_path / "run.html"
    assert Page(tmp_path / "run.html").text.count("Left out. This needs `") == 2
    (tmp_path / "notes.html").write_text("mine")
    for name in ("notes.html", "run.h5"):
        with pytest.raises(mc.InputError, match="replace"):
            run.report(tmp_path / name)
