"""The missing values of a VAR, y[t] = coefficients[t] x[t] + root[t] e[t], given all the others.

The shocks e are linear in the changes d to a first guess: e = W d + e0. Givens rotations turn that
into R d + r with a banded triangular R, and d = R^-1 (z - r) is an exact draw for standard normal
z. Only the dates of the holes, and those that have them as lags, cost any arithmetic. W'W is never
formed, since a long gap under an explosive root would make it singular to rounding.
"""

import numpy as np

from . import philox
from .chains import Chains
from .dense import host_solve
from .kalman import zero_past_sample
from .kernel import Array, kernel
from .signature import Signature

_HOLES = Signature(
    "holes.cu",
    {
        "observed": "dates N",
        "y": "dates N",
        "x": "dates K",
        "coefficients": "dates N K",
        "root": "dates N N",
        "basis": "K K",
        "split": "",
        "late_coefficients": "N K",
        "late_root": "N N",
    },
    {"filled_y": "dates N", "filled_x": "dates K"},
    optional=("basis", "split", "late_coefficients", "late_root"),
)


@kernel(_HOLES, "filled_y filled_x", random=True, ragged=True)
def draw_holes(chains: Chains, /, lags: int, **given: Array) -> tuple[Array, Array]:
    """y and x, with new values wherever `observed` is NaN. Those given hold any first guess.

    x is some fixed terms and then the lags, times `basis` if there is one. From the date `split`
    on, if there is one, the late coefficients and root hold.
    """
    (count, dates, series), x = given["y"].shape, given["x"]
    missing = (np.isnan(given["observed"]) & chains.inside(dates)[..., None]).reshape(count, -1)
    holes, band = np.flatnonzero(missing.any(axis=0)), (lags + 1) * series
    # A row for each hole of any chain: its entries from the diagonal on, and last r.
    factor = np.zeros((count, len(holes), band + 1))
    for t in np.unique(np.minimum(holes[:, None] // series + np.arange(lags + 1), dates - 1)):
        first, end = np.searchsorted(holes, [(t - lags) * series, (t + 1) * series])
        columns = [*(holes[first:end] - (t - lags) * series), band]
        own = np.column_stack([missing[:, holes[first:end]], np.ones(count, bool)])
        wanted = (own & chains.inside(dates)[:, t, None])[:, None]
        for equation in np.where(wanted, _shocks(given, t, lags)[..., columns], 0.0).swapaxes(0, 1):
            _absorb(factor[:, first:end], equation)

    changes = np.zeros(missing.shape)
    rest = philox.normals(chains, dates * series)[:, holes] - factor[..., band]
    for n, hole in reversed(list(enumerate(holes))):
        changes[:, hole] = np.where(missing[:, hole], rest[:, n] / factor[:, n, 0], 0.0)
        earlier = np.arange(max(0, n - band + 1), n)
        rest[:, earlier] -= factor[:, earlier, n - earlier] * changes[:, hole, None]

    changes, lagged = changes.reshape(count, dates, series), np.zeros(x.shape)
    for lag in range(1, lags + 1):
        place = x.shape[2] - (lags - lag + 1) * series
        lagged[:, lag:, place : place + series] = changes[:, :-lag]
    x = x + (lagged @ given["basis"] if "basis" in given else lagged)
    return zero_past_sample(chains, given["y"] + changes), zero_past_sample(chains, x)


def _shocks(given: dict[str, Array], t: int, lags: int) -> Array:
    """(chain, n, n (lags + 1) + 1): date t's rows of W, from its earliest lag on, and of e0."""
    coefficients, root = given["coefficients"][:, t], given["root"][:, t]
    if "split" in given:
        early = (t < given["split"])[:, None, None]
        coefficients = np.where(early, coefficients, given["late_coefficients"])
        root = np.where(early, root, given["late_root"])
    series = root.shape[1]
    residuals = given["y"][:, t, :, None] - coefficients @ given["x"][:, t, :, None]
    plain = coefficients @ given["basis"].mT if "basis" in given else coefficients
    slopes = np.split(plain[..., -lags * series :], lags, axis=2)[::-1]
    own = np.broadcast_to(np.eye(series), root.shape)
    return host_solve(root, np.concatenate([*(-slope for slope in slopes), own, residuals], axis=2))


def _absorb(rows: Array, equation: Array) -> None:
    """Rotates an equation in some holes, (chain, hole + 1), into their rows of the factor."""
    holes = rows.shape[1]
    for n in range(holes):
        places = [*range(holes - n), -1]
        above, below = rows[:, n, places], equation[:, n:]
        size, idle = np.hypot(above[:, :1], below[:, :1]), below[:, :1] == 0
        cosine = np.where(idle, 1.0, above[:, :1] / size)
        sine = np.where(idle, 0.0, below[:, :1] / size)
        rows[:, n, places] = cosine * above + sine * below
        equation[:, n:] = cosine * below - sine * above
