"""A run file, and the results that come from it."""

import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from ..engine import models  # noqa: F401  (registers the models that a file may name)
from ..storage.run_reader import open_group
from .analysis import Analysis, Dates, Names, Where
from .draws import Floats
from .responses import variance_shares
from .statistics import ConvergenceWarning


class Run:
    """Every case and chain of one launch. Only committed draws are ever shown.

    Methods take `dates` as a date, a list of dates or "all", and `where` as values of the batch
    axes, such as {"unit": "Japan", "k_q": [0.01, 0.05]}.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).absolute()
        self._analysis = Analysis(self.path)
        self._header = self._analysis.header

    def __repr__(self) -> str:
        settings = self._header.settings
        return (
            f"<Run {self.path.name}: {settings['model']}, {len(self.cases)} cases x "
            f"{settings['chains']} chains x {self.draws} of {settings['draws']} draws>"
        )

    @property
    def settings(self) -> dict[str, Any]:
        """The model, its settings, the grid, the windows and the schedule."""
        return dict(self._header.settings)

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
        with self._analysis.open() as posterior:
            return posterior.draws

    @property
    def finished(self) -> bool:
        return bool(self.draws == self._header.settings["draws"])

    @property
    def posterior(self) -> xr.Dataset:
        """The draws, read when they are used, with the batch axes as coordinates of `case`."""
        draws = self.draws
        return self._analysis.by_case(open_group(self.path, "posterior").isel(draw=slice(draws)))

    @property
    def sample_stats(self) -> xr.Dataset:
        """`failed_at`, the sweep at which a chain failed or else 0, and `acceptance_rate`."""
        with open_group(self.path, "sample_stats") as stats:
            return self._analysis.by_case(stats.load())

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
        self._warn(table)
        return table

    def irf(
        self,
        shock: Names = None,
        *,
        dates: Dates = None,
        horizon: int = 20,
        where: Where = None,
        band: float = 0.9,
    ) -> xr.Dataset:
        """Responses to a shock of one s.d., identified recursively in the order of the series.

        The result has the statistics of `summary` by case, date, shock, variable and horizon. The
        default date is the last of each case's sample; dates outside a case's sample are NaN.
        """
        return self._structural("Responses", lambda r: r, shock, dates, horizon, where, band)

    def fevd(
        self,
        shock: Names = None,
        *,
        dates: Dates = None,
        horizon: int = 20,
        where: Where = None,
        band: float = 0.9,
    ) -> xr.Dataset:
        """Each shock's share of the forecast error variance, laid out as by `irf`."""
        return self._structural("Shares", variance_shares, shock, dates, horizon, where, band)

    def report(self, out: str | os.PathLike[str] | None = None, *, overwrite: bool = False) -> Path:
        """Writes one self-contained HTML page, by default beside the run file."""
        from .report import write_report

        return write_report(self, Path(out or self.path.with_suffix(".html")), overwrite)

    def _structural(
        self, purpose: str, measure: Callable[[Floats], Floats], shock: Names, *options: Any
    ) -> xr.Dataset:
        result = self._analysis.structural(purpose, measure, shock, *options)
        self._warn(self._analysis.as_summary(purpose.lower(), result), stacklevel=4)
        return result.sel(shock=shock) if isinstance(shock, str) else result

    def _warn(self, table: pd.DataFrame, stacklevel: int = 3) -> None:
        for concern in self._analysis.concerns(table):
            warnings.warn(concern, ConvergenceWarning, stacklevel=stacklevel)
