"""Missing values of a VAR, drawn jointly given its parameters and all the known values."""

from collections.abc import Callable
from dataclasses import dataclass

from ...gpu_kernels.chains import Chains
from ...gpu_kernels.holes import draw_holes
from ...gpu_kernels.kernel import Array
from ..model import Arrays


@dataclass(frozen=True)
class Holes:
    """Reads the inputs of `Sample.inputs`, and any `basis` of their regressors.

    The state has `y` and `x` as filled in. With complete data this does nothing, and costs nothing.
    """

    chains: Chains
    inputs: Arrays

    @property
    def present(self) -> bool:
        return "observed" in self.inputs

    def start(self) -> Arrays:
        return {name: self.inputs[name].copy() for name in ("y", "x") if self.present}

    def data(self, state: Arrays) -> tuple[Array, Array]:
        """y and x, with the holes as the state has them."""
        source = state if self.present else self.inputs
        return source["y"], source["x"]

    def draw(self, coefficients: Array, root: Callable[[], Array], **late: Array) -> Arrays:
        """The new `y` and `x`. `root` is called only if there are holes.

        The coefficients are (chain, date or 1, n k), and the residual covariance's lower root
        (chain, date or 1, n, n). `late` is a second regime, as `draw_holes` takes it.
        """
        if not self.present:
            return {}
        _, lags, series = self.inputs["presample"].shape
        y, x = draw_holes(
            self.chains,
            lags,
            coefficients=coefficients.reshape(*coefficients.shape[:2], series, -1),
            root=root(),
            **{name: self.inputs.get(name) for name in ("observed", "y", "x", "basis")},
            **late,
        )
        return {"y": y, "x": x}
