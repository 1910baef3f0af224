import numpy as np
import pytest
from support import assert_same_draws, make_chains, quick

import manychain as mc
from manychain.gpu_kernels.distributions import normal
from manychain.gpu_kernels.replay import Recording, Replay
from manychain.gpu_kernels.selection import open_engine


@pytest.mark.parametrize("settings", [{}, {"preset": "bvarsv"}, {"errors": "student"}], ids=str)
def test_repeated_sweeps_are_bit_for_bit_those_made_in_python(short, settings, monkeypatch):
    repeats, repeat = [], Recording.repeat
    monkeypatch.setattr(Recording, "repeat", lambda *a: repeats.append(1) or repeat(*a))
    options = {"burn": 40, "draws": 10, "thin": 3, "windows": [1969, 1970], "threads": 1}
    repeated = quick(mc.TVPVAR(**settings), short, **options)
    assert len(repeats) == 0 if "errors" in settings else len(repeats) > 50
    monkeypatch.setattr(mc.TVPVAR, "repeatable", False)
    plain = quick(mc.TVPVAR(**settings), short, **options)
    assert_same_draws(repeated, plain)
    assert repeated.sample_stats.identical(plain.sample_stats)


@pytest.mark.parametrize("declared", [True, False])
def test_work_that_is_not_declared_is_still_done_in_every_sweep(declared):
    chains, calls = make_chains(open_engine("native"), 3), []

    def sweep(state):
        calls.append(chains.sweep)
        step = normal(chains, 2) if chains.every(3) else state["sum"]
        return {
            "sum": chains.compute(np.add, state["sum"], step) if declared else state["sum"] + step
        }

    def run(advance):
        state = {"sum": np.zeros((3, 2))}
        for number in range(1, 9):
            chains.begin(number)
            state = advance(state)
        return state["sum"]

    found = run(Replay(chains, {}, sweep, np.zeros(3)))
    assert calls == ([1, 2] if declared else list(range(1, 9)))
    np.testing.assert_array_equal(found, run(sweep))
