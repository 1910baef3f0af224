"""Missing values of a VAR, drawn jointly given its parameters and all the known values."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...gpu_kernels.chains import Chains
from ...gpu_kernels.kernel import Array
from ...gpu_kernels.state_space import smooth_states
from ..model import Arrays


@dataclass(frozen=True)
class Holes:
    """Reads the inputs of `Sample.inputs`. With complete data it does nothing, and costs nothing.

    The regressors `x` are some fixed terms and then the lags, times the input `basis` if any.
    """

    chains: Chains
    inputs: Arrays

    @property
    def present(self) -> bool:
        return "observed" in self.inputs

    def start(self) -> Arrays:
        return {"y": self.inputs["y"].copy()} if self.present else {}

    def data(self, state: Arrays) -> tuple[Array, Array]:
        """y and x, with the holes as the state has them."""
        inputs, xp = self.inputs, self.chains.xp
        if not self.present:
            return inputs["y"], inputs["x"]
        # Only the change from the first guess goes through the basis, so known rows stay exact.
        _, lags, series = inputs["presample"].shape
        surprise, change = state["y"] - inputs["y"], xp.zeros(inputs["x"].shape)
        terms = change.shape[2] - lags * series
        for lag in range(1, lags + 1):
            first = terms + (lag - 1) * series
            change[:, lag:, first : first + series] = surprise[:, :-lag]
        return state["y"], inputs["x"] + (change @ inputs["basis"] if "basis" in inputs else change)

    def draw(self, reduced_form: Callable[[], tuple[Array, Array, Array]]) -> Arrays:
        """The new `y`, given a function that is called only if there are holes.

        It gives the intercepts (chain, date, n), the slopes on plain lags (chain, date, n, n lags)
        and the residual covariance's lower root (chain, date or 1, n, n).
        """
        chains, inputs, xp = self.chains, self.inputs, self.chains.xp
        if not self.present:
            return {}
        intercepts, slopes, root = reduced_form()
        count, dates, series, size = slopes.shape
        transition = xp.zeros((count, dates, size, size))
        transition[:, :, :series] = slopes
        transition[:, :, series:] = chains.constant(np.eye(size - series, size))
        shift, loading = xp.zeros((count, dates, size)), xp.zeros((*root.shape[:2], size, series))
        shift[:, :, :series], loading[:, :, :series] = intercepts, root
        first_root = xp.zeros((count, size, size))
        first_root[:, :, :series] = loading[:, 0]
        recent = inputs["presample"][:, ::-1].reshape(count, 1, size)
        path = smooth_states(
            chains,
            inputs["observed"],
            initial_mean=shift[:, 0] + (transition[:, 0] * recent).sum(axis=2),
            initial_root=first_root,
            design=chains.constant(np.eye(series, size)[None]),
            transition=transition,
            state_intercept=shift,
            shock_loading=loading,
        )
        return {"y": xp.where(xp.isnan(inputs["observed"]), path[:, :, :series], inputs["y"])}
