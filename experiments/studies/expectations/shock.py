"""What is measured of the shock to expectations, which is the first recursive one."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from ...analysis import Analysis
from ...draws import Floats, Measured, Sample
from ...model_draws import ModelDraws
from ...structural import dynamics
from ...structural.results import conditional_moments
from ...structural.structure import Scheme, Structure
from .data import INFLATION, UNEMPLOYMENT

BAND = 0.68
# The paper's ten quarters begin with the impact.
HORIZON, LONG_HORIZON = 9, 20
# Hardly a draw is stable at every date, so each date uses the draws that are stable there.
SCHEME = Scheme(stable=True)
KINDS = RESPONSE, PER_POINT, SHARE = "response", "response per point", "variance share"
MOMENTS = AUTOCORRELATION, CORRELATION, UNEMPLOYMENT_SD, INFLATION_SD, _ = (
    "autocorrelation of unemployment",
    "correlation of unemployment and inflation",
    "s.d. of unemployment",
    "s.d. of inflation",
    "covariance of unemployment and inflation",
)


def effects(structure: Structure) -> Floats:
    """(draw, KINDS, variable, horizon), for a fall of one s.d. or of one point, and in percent."""
    responses = structure.responses(HORIZON)
    fall, shares = -responses[:, 0], dynamics.variance_shares(responses)[:, 0]
    return np.stack([fall, fall / -fall[:, :1, :1], 100 * shares], axis=1)


def moments(structure: Structure) -> Floats:
    """(draw, MOMENTS), were this the only shock."""
    series = list(structure.draws.problem.labels["variable"])
    u, p = series.index(UNEMPLOYMENT), series.index(INFLATION)
    cov, lagged = (each[:, 0] for each in conditional_moments(structure, [[0]]))
    sd_u, sd_p, both = np.sqrt(cov[:, u, u]), np.sqrt(cov[:, p, p]), cov[:, u, p]
    return np.column_stack([lagged[:, u, u] / sd_u**2, both / (sd_u * sd_p), sd_u, sd_p, both])


def recession_average(trough: Structure, peak: pd.Period) -> Measured:
    """Unemployment's mean response from peak to trough, for the draws stable all that while."""
    problem = trough.draws.problem
    dates = [trough.at(date, "peak") for date in pd.period_range(peak, problem.dates[trough.date])]
    own = list(problem.labels["variable"]).index(UNEMPLOYMENT)
    responses = [each.responses(LONG_HORIZON)[:, 0, own] for each in dates]
    return trough.measured(-np.mean(responses, axis=0), *dates)


def draws_at(
    run: Analysis, case: int, dates: Sequence[str], measure: Callable[..., Floats]
) -> Sample:
    """A function of these dates' structures, for the draws that are stable at all of them."""

    def measured(draws: ModelDraws) -> Measured:
        own = [Structure(draws, draws.problem.dates.get_loc(date), SCHEME) for date in dates]
        return own[0].measured(measure(*own), *own[1:])

    return run.sample(case, measured)
