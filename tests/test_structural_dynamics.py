import numpy as np
import pandas as pd
import pytest
from support import quick, tiny_schedules

import manychain as mc
from manychain.engine.plan import Plan
from manychain.engine.var.base import System
from manychain.experiments import pages
from manychain.experiments.draws import Sample
from manychain.experiments.experiment import Experiment
from manychain.experiments.launch import make_request
from manychain.experiments.structural.structure import Scheme
from manychain.experiments.studies import structural_dynamics as study
from manychain.experiments.studies.structural_dynamics import findings, futures, measures

pytestmark = pytest.mark.filterwarnings("ignore::manychain.ConvergenceWarning")


@pytest.fixture(scope="module")
def window():
    return quick(study.MODEL, study.us_data().loc[:"1979Q2"], chains=4, burn=10, draws=30, thin=1)


@pytest.mark.slow
def test_the_study_fills_every_table_and_figure(tmp_path, monkeypatch):
    tiny_schedules(monkeypatch)
    # Under this prior most draws are stable, so every window has some.
    monkeypatch.setattr(study, "MODEL", study.MODEL.replace(k_b=0.1, rho=1e-4, rho_until=()))
    render, rendered = pages.png, []

    def first_few(figure):
        rendered.append(figure)
        return render(figure) if len(rendered) in (2, 6) else b""

    monkeypatch.setattr(pages, "png", first_few)
    study.STUDY.run(Experiment(tmp_path, quick=True, threads=1, progress=False), {})
    names = [*map(str, range(1, 8)), *(f"A{number}" for number in range(1, 16))]
    assert {path.stem for path in tmp_path.glob("figures/*")} == {f"figure-{n}" for n in names}
    comparison = pd.read_csv(tmp_path / "comparison.csv")
    assert comparison["estimate"].notna().all()
    assert comparison["mcse"][comparison["table"] != "Section 4"].notna().all()
    windows = pd.read_csv(tmp_path / "tables/windows.csv")
    assert len(windows) == 10
    assert 0 < windows["acceptance"].mean() < 0.05
    (recursive,) = tmp_path.glob("runs/recursive-*.h5")
    assert "coefficients" not in mc.open(recursive).posterior


def test_the_papers_windows_share_a_launch():

    plan = Plan(make_request(study.MODEL, study.us_data(), windows=study.WINDOWS))
    assert (len(plan.cases), len(plan.groups)) == (34, 1)
    assert list(map(str, plan.cases[0].problem.dates[[0, -1]])) == ["1969Q2", "1970Q2"]
    assert plan.groups[0].shape.arrays["B"] == (137, 110)


def test_one_pass_agrees_with_the_public_results(window):
    found = findings.gather(
        window._analysis, measures.Variant(Scheme(), 1000), [(0, "1979Q2")]
    ).bands
    options = {"band": measures.BAND}
    irf = window.irf("rate", size=1, cumulate=measures.GROWTH_RATES, **options)["median"]
    ours = found["response"].sel(shock="rate", responding="output", statistic="median")
    np.testing.assert_allclose(ours[0], irf.sel(variable="output")[0, 0], atol=1e-9)

    baseline = study.VARIANTS["no future drift"]
    found = findings.gather(window._analysis, baseline, [(0, "1979Q2")]).bands
    fevd = window.fevd("monetary", horizon=40, identify=baseline.scheme.identification, **options)
    ours = found["volatility share"].sel(shock="monetary", variable="inflation", statistic="mean")
    assert ours.item() == pytest.approx(fevd["mean"].sel(variable="inflation", horizon=40).item())


def test_a_draw_follows_a_stable_future_and_weighs_as_the_share_of_them(window, monkeypatch):
    tried, future = [], type(study.MODEL).future
    monkeypatch.setattr(
        type(study.MODEL), "future", lambda *given: tried.append(future(*given)) or tried[-1]
    )
    variant = study.VARIANTS["Cholesky"]
    with window._analysis.open() as posterior:
        draws = window._analysis.some_draws(posterior, 0, 12)
        weights = variant.measure(draws, -1).weights
        roots = [abs(np.linalg.eigvals(each.companion)).max(axis=(1, 2)) for each in tried]
        structure = futures.StableFuture(draws, -1, variant.scheme)
    assert len({each[0] for each in roots}) > 1
    assert 0 < weights.mean() < 1
    np.testing.assert_allclose(weights, np.mean(np.less(roots, 1), axis=0))
    slopes = structure.slopes[weights > 0]
    assert slopes.any(axis=(2, 3)).all()
    assert abs(np.linalg.eigvals(System(None, slopes, None).companion)).max() < 1
    expected = slopes[:, 0, :, :5] @ structure.impact[weights > 0]
    np.testing.assert_allclose(structure.responses(2)[weights > 0, ..., 1].mT, expected)


@pytest.mark.parametrize("name", ["weighting 1", "weighting 2"])
def test_each_class_of_draws_gets_its_weight(window, name):
    variant = study.VARIANTS[name]
    sample = window._analysis.sample(0, lambda draws: variant.measure(draws, -1))
    weights = variant.reweighted(sample).weights
    totals = {number: weights[sample.values[0] == number].sum() for number in set(sample.values[0])}
    assert totals == pytest.approx(dict(variant.classes))


def test_weights_within_a_class_keep_their_proportions():
    sample = Sample(np.array([[2.0, 2, 0], [5, 6, 7]]), np.array([1.0, 3, 9]), np.arange(3), (1, 3))
    weights = study.VARIANTS["weighting 2"].reweighted(sample).weights
    assert weights == pytest.approx([0.17, 0.51, 0.32])
