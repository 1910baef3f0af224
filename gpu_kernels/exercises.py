"""A small, seeded call of every primitive, for comparing engines and for building each kernel.

The samples are ragged and have missing values and singular innovations. The two state sizes fall
on either side of the point where a chain on the GPU changes from a thread to a team.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import breaks, collapsed, dense, distributions, drifting, mixture, rotation, state_space, var
from .chains import Chains, streams
from .engine import Engine
from .formula_exercises import every_operation, small_system
from .holes import draw_holes
from .kernel import Array
from .step_sd import move_step_sd
from .switch_flip import flip_switches
from .switch_leap import leap_switches
from .switch_scan import scan_switches
from .switches import draw_probabilities, propose_switches
from .variances import move_variances

_LENGTHS = (11, 7, 11, 1, 10)
_CHAINS, _DATES = len(_LENGTHS), 12


@dataclass(frozen=True)
class Exercise:
    name: str
    primitive: Callable[..., Any]
    arguments: Mapping[str, Any]

    def run(self, engine: Engine) -> list[Array]:
        """The primitive's results on the host, and last the tally of its gamma proposals."""
        chains = Chains(engine, streams(1, self.name, range(_CHAINS)), _LENGTHS)
        chains.begin(3)
        arguments = {
            name: engine.upload(value) if isinstance(value, np.ndarray) else value
            for name, value in self.arguments.items()
        }
        result = self.primitive(chains, **arguments)
        results = result if isinstance(result, tuple) else (result,)
        return [engine.download(array) for array in (*results, chains.gamma_tally)]


def exercises() -> list[Exercise]:
    calls = [("", *call) for call in _unsized(np.random.default_rng(0))]
    for label, series, regressors in [("small ", 2, 2), ("large ", 3, 4)]:
        generator = np.random.default_rng(series)
        calls += [(label, *call) for call in _sized(generator, series, regressors)]
        # The small sizes are those of the models' examples, so that one build serves both.
        calls += [(label, *call) for call in _regimes(generator, series, 2 * regressors - 1)]
        calls += [(label, *call) for call in _one_equation(generator, 2 * regressors, series)]
    return [
        Exercise(f"{number + 1}. {label}{primitive.__name__}", primitive, arguments)
        for number, (label, primitive, arguments) in enumerate(calls)
    ]


_Calls = Iterator[tuple[Callable[..., Any], dict[str, Any]]]


def _unsized(generator: np.random.Generator) -> _Calls:
    shapes = np.exp(2 * generator.normal(size=(2, _CHAINS, 9)))
    yield distributions.uniform, {"count": 7}
    yield distributions.normal, {"count": 13}
    yield distributions.gamma, {"shape": shapes[0]}
    judged = {"log_ratio": np.array([0.1, -0.3, -2, -np.inf, np.nan]), "counts": shapes[0, :, :2]}
    yield distributions.metropolis, judged
    yield distributions.inverse_chi, {"squares": shapes[0], "degrees": 1 + shapes[1]}
    weights = {"log_weights": generator.normal(size=(_CHAINS, 3, 9))}
    yield distributions.categorical, weights
    yield distributions.categorical, {**weights, "allowed": 1.0 * (shapes[0] > 1)}
    blocks = {"moved": 1.0 * (generator.normal(size=(_CHAINS, _DATES, 4)) > 0)}
    blocks["shapes"] = shapes[0, :, :8].reshape(_CHAINS, 4, 2) ** 0.5
    yield draw_probabilities, blocks
    yield propose_switches, {**blocks, "probability": generator.uniform(size=(_CHAINS, 4))}

    shocks, log_variance, relations = generator.normal(size=(3, _CHAINS, _DATES, 3))
    shocks[:, 4, 1] = np.nan
    volatility = {"shocks": shocks, "log_variance": log_variance, "offset": np.full((1, 3), 1e-6)}
    seven, ten = mixture.SEVEN_COMPONENTS[None], mixture.TEN_COMPONENTS[None]
    yield mixture.draw_indicators, {**volatility, "table": seven, "weigh": False}
    yield mixture.draw_indicators, {**volatility, "table": ten, "weigh": True}
    yield mixture.mixture_log_weight, {**volatility, "table": ten}
    yield var.impact_matrices, {"log_variance": log_variance, "relations": relations}

    yield every_operation, {"paths": shocks, "numbers": shapes[0, :, :2]}
    yield small_system, {"y": shocks, "paths": relations, "numbers": log_variance[:, 0]}

    search = {
        "responses": generator.normal(size=(_CHAINS, 4, 3)),
        "signs": np.array([[[1.0, 1], [1, -1], [0, 1], [-1, 0]]]),
        "tries": np.array([30.0, 1, 30, 9, 30]),
    }
    yield rotation.search_rotations, search
    yield rotation.search_rotations, {**search, "largest_weight": np.full(1, 2.0)}


def _sized(generator: np.random.Generator, series: int, regressors: int) -> _Calls:
    states = series * regressors

    def draw(*shape: int) -> Array:
        return generator.normal(size=(_CHAINS, *shape))

    def root(*shape: int) -> Array:
        return 0.2 * np.tril(draw(*shape, shape[-1])) + np.eye(shape[-1])

    full, singular = root(states), root(states) * (np.arange(states) != 1)
    cov, degrees = full @ full.swapaxes(1, 2), states + 2.5 + np.arange(_CHAINS)
    y = draw(_DATES, series)
    y[:, 2], y[::2, 5, 0] = np.nan, np.nan

    both = np.stack([cov, singular @ singular.swapaxes(1, 2)], axis=1)
    yield dense.cholesky_each, {"matrices": both, "singular": True}
    yield dense.solve_lower, {"root": full, "vector": draw(states), "transposed": series == 3}
    wishart = {"scale": cov, "degrees": degrees}
    yield distributions.wishart_root, wishart
    yield distributions.inverse_wishart_root, wishart
    yield distributions.step_covariance_root, {**wishart, "path": draw(_DATES, states)}
    yield var.is_stable, {"slopes": draw(_DATES, series, states) / states**0.5}

    common = {"y": y, "initial_mean": draw(states), "initial_root": full}
    regression = {**common, "x": draw(_DATES, regressors), "noise_root": root(_DATES, series)}
    switches = 1.0 * (draw(_DATES, states) > 0)
    switched = {**regression, "drift_root": singular, "drift_scale": switches}
    yield drifting.smooth_drifting, {**regression, "drift_root": singular}
    yield drifting.smooth_innovations, switched
    yield drifting.smooth_drifting, {**regression, "drift_scale": abs(draw(1, states))}
    yield drifting.drifting_likelihood, switched
    yield drifting.filter_drifting, switched
    step_prior = {"drift_root": full / 4, "scale_root": root(states), "degrees": degrees}
    for walk in (drifting.draw_walk, drifting.draw_unseen_walk):
        yield walk, {**regression, "drift_root": full / 4, **wishart}
    yield collapsed.move_drift_root, {**regression, **step_prior, "moves": 3}
    slab = {"inclusion": np.array([0.5, 1, 0, 0.3, 0.8]), "step_sd": np.array([0.0, 1, 0, 2, 1])}
    scales = {"slab_sd": np.ones(1), "typical": np.ones(1) / 2, "drift_root": singular / 4}
    yield move_step_sd, {**regression, **slab, **scales, "moves": 5}

    general = {
        **common,
        "design": draw(_DATES, series, states),
        "noise_sd": abs(draw(1, series)),
        "transition": draw(_DATES, states, states) * (draw(_DATES, states, states) > 0.5) / 2,
        "shock_loading": draw(1, states, series),
        "shock_sd": abs(draw(_DATES, series)),
        "state_intercept": draw(_DATES, states),
    }
    yield state_space.smooth_states, general
    yield state_space.state_likelihood, general
    yield state_space.filter_states, general

    scanned = {**common, "drift_root": singular / 4, "moved": switches[..., 0]}
    scanned |= {name: general[name] for name in ("design", "noise_sd")}
    yield scan_switches, {**scanned, "probability": np.array([0.5, 0.0, 1.0, 0.5, 0.3])}
    ridge = {
        "drift_root": full / 4,
        "scale_root": root(states) / 9,
        "degrees": 2 + draw(states) ** 2,
    }
    yield (
        leap_switches,
        {**scanned, **ridge, "probability": np.full(1, 0.4), "shapes": abs(draw(2))},
    )
    flipped = {
        **{name: regression[name] for name in ("x", "noise_root")},
        **{name: draw(_DATES, series) for name in ("y", "old_residuals")},
        "first": draw(states),
        "innovations": draw(_DATES, states) / 4,
        "moved": switches[..., :3],
        "probability": generator.uniform(size=(_CHAINS, 3)),
        "membership": np.eye(3)[generator.integers(3, size=(_CHAINS, states))].swapaxes(1, 2),
    }
    yield flip_switches, {**flipped, **wishart}


def _regimes(generator: np.random.Generator, series: int, regressors: int) -> _Calls:
    columns, rows = generator.normal(size=(2, _CHAINS, _DATES, series + regressors))
    y, x = columns[..., :series], columns[..., series:]
    coefficients = generator.normal(size=(_CHAINS, 2, series, regressors))
    roots = np.tril(generator.uniform(0.5, 1, size=(_CHAINS, 2, series, series)))
    conjugate = {"y": y, "x": x, "moments": rows.mT @ rows, "degrees": np.full(1, series + 1.0)}
    now = {"split": np.array([4.0, 6, 4, 0, 1]), "coefficients": coefficients, "ridge": np.ones(1)}
    yield breaks.draw_regimes, {**conjugate, **now, "stepwise": np.arange(_CHAINS) % 2.0}
    yield breaks.break_evidence, conjugate
    yield breaks.break_likelihood, {"y": y, "x": x, "coefficients": coefficients, "roots": roots}

    observed = np.where(generator.uniform(size=y.shape) < 0.2, np.nan, y)
    guess = {"lags": (regressors - 1) // series, "observed": observed, "y": y, "x": x}
    if series == 2:
        late = {"late_coefficients": coefficients[:, 1], "late_root": roots[:, 1]}
        guess |= {**late, "split": now["split"]}
    else:
        guess["basis"] = np.eye(regressors) + generator.normal(size=(1, *[regressors] * 2)) / 4
    yield draw_holes, {**guess, "coefficients": coefficients[:, :1], "root": roots[:, :1]}


def _one_equation(generator: np.random.Generator, moving: int, constant: int) -> _Calls:
    states = moving + constant
    squares, degrees, sizes = generator.uniform(1, 3, size=(3, _CHAINS, moving + 1))
    regression = {
        "y": generator.normal(size=(_CHAINS, _DATES, 1)),
        "x": generator.normal(size=(_CHAINS, _DATES, states)),
        "initial_mean": generator.normal(size=(_CHAINS, states)),
        "prior_root": np.tril(generator.normal(size=(_CHAINS, states, states))),
    }
    now = {"drift_sd": generator.uniform(size=(_CHAINS, moving)), "shock_sd": np.ones(1)}
    prior = {"squares": squares / 4, "degrees": degrees, "sizes": sizes}
    yield move_variances, {**regression, **now, **prior}
