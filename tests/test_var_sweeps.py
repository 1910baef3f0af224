"""What the sweeps of the VARs cost beside their arithmetic."""

import device_double
import pytest
from support import assert_same_draws, quick

import manychain as mc
from manychain.gpu_kernels.replay import Recording

pytestmark = pytest.mark.filterwarnings("ignore::manychain.ConvergenceWarning")

MOST_LAUNCHES = {mc.BreakVAR: 30, mc.DriftVAR: 45, mc.MixtureVAR: 70}


def complete_example(kind):
    model, data = kind.examples()[0]
    return model, data.ffill()


@pytest.mark.parametrize("holes", [False, True])
@pytest.mark.parametrize("kind", [*MOST_LAUNCHES, mc.TVPVAR])
def test_repeated_sweeps_are_bit_for_bit_those_made_in_python(kind, holes, monkeypatch):
    model, data = complete_example(kind)
    if holes:
        data.iloc[[-6, -1], 0] = None
    repeats, repeat = [], Recording.repeat
    monkeypatch.setattr(Recording, "repeat", lambda *a: repeats.append(1) or repeat(*a))
    windows = [str(data.index[-3]), str(data.index[-1])]
    options = {"burn": 20, "draws": 10, "thin": 2, "windows": windows, "threads": 1}
    repeated = quick(model, data, **options)
    assert len(repeats) >= 25
    monkeypatch.setattr(kind, "repeatable", False)
    plain = quick(model, data, **options)
    assert_same_draws(repeated, plain)
    assert repeated.sample_stats.identical(plain.sample_stats)


@pytest.mark.parametrize("kind", [mc.BreakVAR, mc.MixtureVAR])
def test_a_repeated_sweep_runs_no_python(kind, monkeypatch):
    steps, add = [], Recording.add
    monkeypatch.setattr(Recording, "add", lambda *a: steps.append(a[1]) or add(*a))
    quick(*complete_example(kind), burn=8)
    assert steps == []


@pytest.mark.parametrize("kind", MOST_LAUNCHES)
def test_a_sweep_takes_few_launches(kind):
    with device_double.install() as engine:
        counts, _ = device_double.costs(engine, *complete_example(kind), sweeps=4)
    assert counts["launches"] + counts["array operations"] <= 4 * MOST_LAUNCHES[kind]
