"""The dates at which a random walk moves, with the walk itself integrated out.

    y[t] = design[t] b[t] + noise_sd[t] * e[t],    b[0] = initial_mean + initial_root z[0],
    b[t] = b[t-1] + moved[t] drift_root z[t],      e and z standard normal.

Shapes, after the chain axis: y and noise_sd (date, n); design (date, n, m); moved (date,), of zeros
and ones. NaN in y is a missing value. A date costs m^3, so this suits small states.

The draw is Gerlach, Carter and Kohn's (2000), with both filters in information form. All that is
known of b from one side of a date is a matrix A, the *form*: minus twice the log density is
(b, -1)' A (b, -1). A step then changes a form in the same way in either direction of time.
"""

from collections.abc import Mapping

import numpy as np

from . import philox
from .chains import Chains
from .kalman import square
from .kernel import Array, kernel
from .signature import Signature

SWITCHED_WALK = {
    "y": "dates N",
    "design": "dates N M",
    "noise_sd": "dates N",
    "initial_mean": "M",
    "initial_root": "M M",
    "drift_root": "M M",
    "moved": "dates",
    "probability": "",
}
_SCAN = Signature("switch_scan.cu", SWITCHED_WALK, {"new_moved": "dates"})


def _eliminate(form: Array, count: int) -> tuple[Array, Array]:
    """The form left when its first variables are integrated out, and their log determinant."""
    log_determinant = np.zeros(len(form))
    for _ in range(count):
        log_determinant += np.log(form[:, 0, 0])
        form = form[:, 1:, 1:] - form[:, 1:, :1] / form[:, :1, :1] * form[:, None, 1:, 0]
    return form, log_determinant


def _deviance(form: Array) -> Array:
    rest, log_determinant = _eliminate(form, form.shape[1] - 1)
    return log_determinant + rest[:, 0, 0]


class _Forms:
    """Those of the prior and of each date's observations."""

    def __init__(self, chains: Chains, y: Array, system: Mapping[str, Array]) -> None:
        self.drift, self.inside = np.tril(system["drift_root"]), chains.inside(y.shape[1])
        count, size, _ = self.drift.shape
        self.eye = np.broadcast_to(np.eye(size), self.drift.shape)
        rows = np.concatenate([system["design"], y[..., None]], axis=3)
        seen = self.inside[..., None] & ~np.isnan(y)
        rows = np.where(seen[..., None], rows / system["noise_sd"][..., None], 0.0)
        self.observed = rows.mT @ rows
        self.nothing = np.zeros((count, size + 1, size + 1))
        edge = np.concatenate([self.eye, system["initial_mean"][:, None]], axis=1)
        cov = square(np.tril(system["initial_root"]))
        self.prior = -_eliminate(np.block([[cov, edge.mT], [edge, self.nothing]]), size)[0]

    def step(self, form: Array) -> tuple[Array, Array]:
        """The form as a move would leave it, and the log determinant that the move adds."""
        edge = form[:, :, :-1] @ self.drift
        corner = self.eye + self.drift.mT @ edge[:, :-1]
        return _eliminate(np.block([[corner, edge.mT], [edge, form]]), corner.shape[1])


@kernel(_SCAN, "new_moved", random=True, ragged=True)
def scan_switches(chains: Chains, /, y: Array, probability: Array, **system: Array) -> Array:
    """Draws each date's `moved` given the others, when a move has this prior probability.

    The dates are visited forwards and then backwards, which makes the scan reversible.
    """
    forms, moved, dates = _Forms(chains, y, system), system["moved"].copy(), y.shape[1]
    uniforms = philox.uniform_pairs(chains, np.arange(dates))
    bars = np.log(uniforms / (1 - uniforms))
    prior_odds, other_side = np.log(probability / (1 - probability)), dict[int, Array]()
    for turn, forward in enumerate([False, True, False]):
        form = forms.prior if forward else forms.nothing
        for t in range(1, dates)[:: 1 if forward else -1]:
            form = form + forms.observed[:, t - forward]
            stepped, log_determinant = forms.step(form)
            if turn:
                staying, moving = (_deviance(each + other_side[t]) for each in (form, stepped))
                evidence = (staying - moving - log_determinant) / 2
                moved[:, t] = (bars[:, t, turn - 1] < prior_odds + evidence) + 0.0 * evidence
            moved[:, t] = np.where(forms.inside[:, t], moved[:, t], 0.0)
            other_side[t], form = form, np.where(moved[:, t, None, None] > 0, stepped, form)
    moved[:, 0] = 0.0
    return moved


def host_likelihood(chains: Chains, y: Array, system: Mapping[str, Array]) -> Array:
    """The log-likelihood of y, less a term that depends on neither `moved` nor drift_root."""
    forms = _Forms(chains, y, system)
    form, log_determinants = forms.prior + forms.observed[:, 0], np.zeros(len(y))
    for t in range(1, y.shape[1]):
        moved = forms.inside[:, t] & (system["moved"][:, t] > 0)
        stepped, log_determinant = forms.step(form)
        log_determinants += np.where(moved, log_determinant, 0.0)
        form = np.where(moved[:, None, None], stepped, form) + forms.observed[:, t]
    return -(log_determinants + _deviance(form)) / 2
