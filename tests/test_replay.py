"""A sweep that the native engine repeats must be, bit for bit, the one that Python would make."""

import weakref
from types import SimpleNamespace
from typing import ClassVar

import numpy as np
import pytest
from support import assert_same_draws, make_chains, quick
from toys import ANY_DATA, Autoregression

import manychain as mc
from manychain.engine import loop
from manychain.engine.blocks.metropolis import accept
from manychain.engine.model import Problem
from manychain.engine.tile import Segment, Tile
from manychain.gpu_kernels.distributions import gamma, normal
from manychain.gpu_kernels.formula import formula
from manychain.gpu_kernels.replay import Recording, Replay
from manychain.gpu_kernels.selection import open_engine
from manychain.gpu_kernels.terms import t, where
from manychain.storage.run_layout import Variable

# The chains of each case: a lone chain, less than a turn, and several turns with a short last one.
TILES = [(1,), (2, 1), (17, 2)]
SWEEPS = 24


@pytest.mark.parametrize("settings", [{}, {"preset": "bvarsv"}, {"errors": "student"}], ids=str)
def test_repeated_sweeps_are_bit_for_bit_those_made_in_python(short, settings, monkeypatch):
    repeats, repeat = [], Recording.repeat
    monkeypatch.setattr(Recording, "repeat", lambda *a: repeats.append(1) or repeat(*a))
    options = {"burn": 40, "draws": 10, "thin": 3, "windows": [1969, 1970], "threads": 1}
    repeated = quick(mc.TVPVAR(**settings), short, **options)
    assert len(repeats) > 50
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


@formula
def add(a, b):
    return a[t] + b[t]


class Toy:
    """What a tile needs of a model. Its state starts as x and y, of (chain, 3)."""

    variables = ("noise",)

    def __init__(self, sweep, repeatable):
        self._sweep, self.repeatable, self.calls = sweep, repeatable, 0

    def structure(self):
        return self

    def start(self, chains, inputs):
        return {"x": normal(chains, 3), "y": normal(chains, 3)}

    def sweep(self, chains, inputs, state):
        self.calls += 1
        return self._sweep(chains, inputs, state)

    def record(self, chains, inputs, state):
        return {"noise": normal(chains, 1)}


def started(sweep, counts, repeatable=True):
    model, segments = Toy(sweep, repeatable), []
    for case, count in enumerate(counts):
        fixed = {"alike": [1.0, 2.0, 3.0], "own": [1.0, 2.0, case], "zero": [(-1) ** case * 0.0]}
        problem = Problem(ANY_DATA.index, {}, {}, fixed)
        own = SimpleNamespace(model=model, problem=problem, unit=str(case))
        segments.append(Segment(case, own, range(count)))
    tile = Tile(open_engine("native"), segments, seed=0, dates=2)
    tile.start()
    return tile


def bits(tile):
    """All that a checkpoint holds, so that NaN and the sign of zero count too."""
    return tile.pack(tile.shape()).view(np.int64)


def compare(sweep, counts, between=lambda tile: None):
    """The tile that could repeat its sweeps, once it has matched Python's after each of them."""
    tile, plain = (started(sweep, counts, repeatable) for repeatable in (True, False))
    for number in range(1, SWEEPS + 1):
        for each in (tile, plain):
            each.sweep(burn=6, kept=number % 3 == 0)
            between(each)
        assert tile.shape() == plain.shape()
        np.testing.assert_array_equal(bits(tile), bits(plain), err_msg=f"sweep {number}")
        np.testing.assert_array_equal(*(each.record(["noise"])["noise"] for each in (tile, plain)))
    return tile


def walk(chains, inputs, state):
    return {"x": add(chains, state["x"], normal(chains, 3)), "y": state["y"]}


def old_and_new_side_by_side(chains, inputs, state):
    x = walk(chains, inputs, state)["x"]
    return {"x": x, "y": add(chains, state["x"], state["y"]), "again": x, "given": inputs["own"]}


def views(chains, inputs, state):
    z = normal(chains, 12).reshape(-1, 3, 4)
    x = add(chains, state["x"][:, ::-1], z.diagonal(axis1=1, axis2=2))
    spread = np.broadcast_to(z[:, 1:2, 3], x.shape)
    return {"x": x[:, ::-1], "y": spread, "turned": z.swapaxes(1, 2)[:, ::-2, :, None]}


def shared_arrays(chains, inputs, state):
    shared = chains.constant([[1.0], [2.0], [3.0]])
    both = chains.side_by_side([shared, shared[:, ::-1]])
    joined = chains.side_by_side([normal(chains, 3)[:, :, None], both])
    return {"x": add(chains, state["x"], both[:, :, 1]), "y": state["y"], "joined": joined}


def inputs_of_each_case(chains, inputs, state):
    x = add(chains, add(chains, state["x"], inputs["alike"][:, ::-1]), inputs["own"])
    return {"x": x, "y": inputs["alike"], "zero": inputs["zero"]}


def choices_and_tallies(chains, inputs, state):
    z = normal(chains, 5)
    first, second = (accept(chains, "twice", z[:, i]) for i in (3, 4))
    chains.tally("floats", first, 2.0)
    chains.tally("booleans", chains.compute(np.greater, first, second))
    x = chains.choose(first, z[:, :3], state["x"])
    y = chains.choose(second, gamma(chains, inputs["alike"]), chains.constant([7.0, 8.0, 9.0]))
    return {"x": x, "y": y}


def python_between_launches(chains, inputs, state):
    early, changed = normal(chains, 3), normal(chains, 3)
    chains.compute(np.copyto, changed[:, 1], state["x"][:, 0])
    y = chains.compute(np.multiply, changed, inputs["own"])
    return {"x": add(chains, early, changed), "y": y}


def primitives_inside_python(chains, inputs, state):
    def step(x):
        chains.tally("inside", chains.length)
        return x + normal(chains, 3)

    def doubled(given):
        total = add(chains, given, given)
        total *= 2.0
        return total

    y = add(chains, normal(chains, 3), chains.once("doubled", doubled, inputs["own"]))
    return {"x": chains.compute(step, state["x"]), "y": y}


def branches_met_late(chains, inputs, state):
    new = walk(chains, inputs, state)
    if not (chains.warming_up or chains.every(2)) and chains.every(3):
        new["y"] = normal(chains, 3)
        chains.tally("late", chains.length)
        if not chains.kept:
            new["unkept"] = new["x"]
    return new | ({"x": add(chains, new["x"], inputs["own"])} if chains.settling else {})


def path_only_if_kept(chains, inputs, state):
    new = walk(chains, inputs, state)
    return new | {"path": add(chains, new["x"], state["x"]) if chains.kept else None}


def swap_in_some_sweeps(chains, inputs, state):
    """Those run in Python, and change the dict that they are given."""
    if chains.every(4):
        state["x"], state["y"] = state["y"], state["x"]
        return state
    return walk(chains, inputs, state)


@pytest.mark.parametrize("counts", TILES, ids=str)
@pytest.mark.parametrize(
    "sweep",
    [
        old_and_new_side_by_side,
        views,
        shared_arrays,
        inputs_of_each_case,
        choices_and_tallies,
        python_between_launches,
        primitives_inside_python,
        branches_met_late,
        path_only_if_kept,
        swap_in_some_sweeps,
    ],
)
def test_a_repeated_sweep_leaves_what_python_would(sweep, counts):
    assert compare(sweep, counts).model.calls <= SWEEPS // 2


def state_reversed_in_its_own_place(chains, inputs, state):
    return {"x": state["x"][:, ::-1], "y": normal(chains, 3)}


def first_chain_s_for_all(chains, inputs, state):
    return {"x": add(chains, state["x"], normal(chains, 3)[:1]), "y": state["y"]}


def chains_last(chains, inputs, state):
    z = normal(chains, 3).reshape(3, chains.count).T
    return {"x": add(chains, state["x"], z), "y": state["y"]}


def chains_reversed(chains, inputs, state):
    return {"x": normal(chains, 3)[::-1], "y": state["y"]}


@pytest.mark.parametrize(
    "sweep", [state_reversed_in_its_own_place, first_chain_s_for_all, chains_last, chains_reversed]
)
def test_a_view_that_a_repeat_would_misread_keeps_the_sweep_in_python(sweep):
    assert compare(sweep, TILES[-1]).model.calls == SWEEPS


@pytest.mark.parametrize(
    ("first", "later"),
    [
        (np.zeros((3, 3), np.int64), np.s_[:]),
        (np.zeros((1, 3)), np.s_[:]),
        (np.zeros((3, 3)), np.s_[:, :1]),
    ],
    ids=["integers", "shared", "narrower"],
)
def test_a_state_that_changes_its_type_or_shape_is_refused(first, later):
    tile = started(lambda chains, *_: {"x": normal(chains, 3)[later]}, (3,))
    tile.state = {"x": first}
    with pytest.raises(ValueError, match=r"x must always be float64 of shape \(3, 3\)"):
        tile.sweep()


def test_a_state_that_is_replaced_between_sweeps_is_the_one_used():
    def replace(tile):
        if tile.sweeps % 4 == 0:
            tile.state["x"] = -tile.state["x"]
        if tile.sweeps % 5 == 0:
            tile.unpack(tile.shape(), tile.pack(tile.shape()) * 2.0, tile.sweeps)

    assert compare(choices_and_tallies, TILES[-1], replace).model.calls == 3


def test_scratch_memory_that_a_later_launch_outgrows_is_kept_for_the_earlier():
    scratches = []

    def sweep(chains, inputs, state):
        for size in (3, 5000):
            x = normal(chains, size)[:, :3]
            scratches.append(weakref.ref(chains.cache["scratch"][-1]))
        return {"x": x}

    tile = started(sweep, (3,))
    tile.sweep()
    small, large = (scratch() for scratch in scratches)
    assert small is not None
    assert small.size < large.size


@pytest.mark.parametrize("value", [np.nan, -np.inf, 2.0**512])
@pytest.mark.parametrize("place", [0, 10])
def test_each_chain_fails_at_the_sweep_at_which_it_does_in_python(value, place):
    @formula
    def spoilt(z):
        return where((t == place) * (z[0] > 1.6) > 0.0, value, z[t])

    failed_at = compare(
        lambda chains, *_: {"z": spoilt(chains, normal(chains, 11))}, TILES[-1]
    ).failed_at
    assert (failed_at == 0).any()
    assert len(set(failed_at)) > 5


def test_values_whose_squares_overflow_only_in_their_sum_fail_no_chain():
    @formula
    def large(z):
        return 1.2e154 + z[t]

    tile = compare(lambda chains, *_: {"z": large(chains, normal(chains, 11))}, TILES[-1])
    assert not tile.failed_at.any()


class Summing(Autoregression):
    """It leaves `total` out of the state whenever it may."""

    name = "toy-summing"
    repeatable: ClassVar = True
    variables: ClassVar = {**Autoregression.variables, "total": Variable(("variable",), "Of two x")}

    def start(self, chains, inputs):
        return dict.fromkeys(self.variables, normal(chains, self.size))

    def sweep(self, chains, inputs, state):
        x = add(chains, state["x"], normal(chains, self.size))
        return {"x": x, "total": add(chains, x, state["x"]) if chains.kept else None}


@pytest.mark.parametrize("forks", [{}, {"parents": 3, "discard": 2}], ids=str)
def test_a_round_or_a_burn_in_may_end_between_draws(forks, monkeypatch):
    options = {"chains": 9, "burn": 7, "threads": 1, **forks}
    monkeypatch.setattr(loop, "_GROWTH", 1)
    thinned = quick(Summing(), ANY_DATA, draws=3, thin=5, **options).posterior
    monkeypatch.setattr(Summing, "repeatable", False)
    every = quick(Summing(), ANY_DATA, draws=15, thin=1, **options).posterior
    for name in Summing.variables:
        assert np.isfinite(thinned[name]).all()
        np.testing.assert_array_equal(thinned[name], every[name].isel(draw=slice(4, None, 5)))


def test_a_path_that_is_skipped_changes_no_later_draw(short):
    options = {"chains": 5, "burn": 6, "threads": 1}
    thinned = quick(mc.TVPVAR(), short, draws=3, thin=5, **options)
    every = quick(mc.TVPVAR(), short, draws=15, thin=1, **options)
    assert np.isfinite(thinned.posterior["coefficients"]).all()
    for name, draws in thinned.posterior.items():
        np.testing.assert_array_equal(draws, every.posterior[name].isel(draw=slice(4, None, 5)))
