"""A run file, and the results that come from it."""

import copy
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd
import xarray as xr

from .analysis import Analysis
from .arguments import Dates, Names, Where
from .labelled import concerns
from .statistics import warn
from .structural.methods import StructuralMethods

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Run(StructuralMethods):
    """Every case and chain of one launch. Only committed draws are ever shown.

    Methods take `dates` as a date, a list of dates or "all", and `where` as values of the batch
    axes, such as {"unit": "Japan", "k_q": [0.01, 0.05]}. The results of a VAR are by default at
    each case's last date, and are NaN at dates outside its sample. Their `identify` is "recursive",
    "long-run", or a `Recursive`, `LongRun` or `Signs`.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._analysis = Analysis(Path(path).absolute())
        self._header = self._analysis.header

    def __repr__(self) -> str:
        settings = self._header.settings
        return (
            f"<Run {self.path.name}: {settings['model']}, {len(self.cases)} cases x "
            f"{settings['chains']} chains x {self.draws} of {settings['draws']} draws>"
        )

    @property
    def path(self) -> Path:
        return self._analysis.path

    @property
    def settings(self) -> dict[str, Any]:
        """The model, its settings, the grid, the windows and the schedule."""
        with self._analysis.open():
            return copy.deepcopy(self._header.settings)

    @property
    def data(self) -> pd.DataFrame:
        return self._header.data.copy()

    @property
    def cases(self) -> pd.DataFrame:
        """A row for each case, and a column for each batch axis."""
        return self._header.cases.copy()

    @property
    def draws(self) -> int:
        """The draws that each chain has committed so far."""
        return self._analysis.draws

    @property
    def finished(self) -> bool:
        return bool(self.draws == self._header.settings["draws"])

    @property
    def posterior(self) -> xr.Dataset:
        """The draws, read when they are used, with the batch axes as coordinates of `case`."""
        return self._analysis.posterior

    @property
    def sample_stats(self) -> xr.Dataset:
        """`failed_at`, the sweep at which a chain failed or else 0, and `acceptance_rate`."""
        return self._analysis.sample_stats

    def summary(
        self,
        variables: Names = None,
        *,
        dates: Dates = None,
        where: Where = None,
        band: float = 0.9,
    ) -> pd.DataFrame:
        """Means, bands, R-hat and ESS, with a ConvergenceWarning if they cannot be trusted.

        Paths are summarised at five dates across each case's sample, unless `dates` says otherwise.
        """
        table = self._analysis.summary(variables, dates, where, band)
        warn(self._analysis.concerns(table))
        return table

    def forecast(self, horizon: int = 8, *, where: Where = None, band: float = 0.9) -> xr.Dataset:
        """The statistics of `summary` for the dates after each case's sample, drift simulated."""
        from .forecasts import forecast

        result = forecast(self._analysis, horizon, where, band)
        warn(concerns(self._analysis, "forecast", result))
        return result

    def predictive(self, horizon: int = 8, *, where: Where = None) -> xr.DataArray:
        """The draws behind `forecast`, by case, chain, draw, horizon and variable."""
        from .forecasts import predictive

        warn(self._analysis.concerns())
        return predictive(self._analysis, horizon, where)

    def fan_chart(self, horizon: int = 8, *, where: Where = None) -> "Figure":
        """The forecasts of up to twelve cases, as a matplotlib Figure."""
        from .figures import style
        from .forecasts import fan_chart

        warn(self._analysis.concerns())
        with style():
            return fan_chart(self._analysis, horizon, where)

    def evaluate(
        self,
        horizon: int = 4,
        *,
        benchmark: Literal["ar", "random-walk"] = "ar",
        by_window: bool = False,
        where: Where = None,
        band: float = 0.9,
    ) -> pd.DataFrame:
        """Out-of-sample scores over the run's windows, for each point of its grid.

        A higher log score and a lower CRPS or RMSE are better; `coverage` should be near `band`.
        """
        from .evaluation import evaluate

        table = evaluate(self._analysis, horizon, benchmark, by_window, where, band)
        warn(self._analysis.concerns(self._analysis.glance(where)))
        return table

    def report(self, out: str | os.PathLike[str] | None = None, *, overwrite: bool = False) -> Path:
        """Writes one self-contained HTML page, by default beside the run file."""
        from .report import write_report

        page = Path(out or self.path.with_suffix(".html"))
        return write_report(self._analysis, page, overwrite)
