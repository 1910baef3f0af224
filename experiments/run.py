"""A run file, and the results that come from it."""

import copy
import os
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd
import xarray as xr

from ..engine import models  # noqa: F401  (registers the models that a file may name)
from ..storage.run_reader import open_group
from .analysis import Analysis, Dates, Names, Where
from .labelled import concerns
from .statistics import ConvergenceWarning
from .structural import results
from .structural.counterfactual import Kind, Normalise, counterfactual
from .structural.history import history
from .structural.inquiry import Inquiry
from .structural.structure import Future, Identify, Scheme

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Run:
    """Every case and chain of one launch. Only committed draws are ever shown.

    Methods take `dates` as a date, a list of dates or "all", and `where` as values of the batch
    axes, such as {"unit": "Japan", "k_q": [0.01, 0.05]}. The results of a VAR are by default at
    each case's last date, and are NaN at dates outside its sample. Their `identify` is "recursive",
    "long-run", or a `Recursive`, `LongRun` or `Signs`.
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
        with self._analysis.open(), open_group(self.path, "sample_stats") as stats:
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
        self._warn(self._analysis.concerns(table))
        return table

    def irf(
        self,
        shock: Names = None,
        *,
        dates: Dates = None,
        horizon: int = 20,
        identify: Identify = "recursive",
        future: Future = "frozen",
        cumulate: Names | bool = False,
        size: float | None = None,
        minus: Any = None,
        stable: bool = False,
        where: Where = None,
        band: float = 0.9,
    ) -> xr.Dataset:
        """Responses, as the statistics of `summary` by case, date, shock, variable and horizon.

        A shock is of one s.d., or moves its own series by `size` on impact. `future` holds a date's
        coefficients fixed, or simulates their drift. `cumulate` sums the responses of some series,
        or of all. `minus` takes off each draw's responses at that date. `stable` leaves out the
        draws that are explosive at a date.
        """
        inquiry = Inquiry(
            self._analysis, Scheme.checked(identify, future, stable), dates, where, band
        )
        return self._told(
            "responses", results.irf(inquiry, shock, horizon, cumulate, size, minus), shock
        )

    def fevd(
        self,
        shock: Names = None,
        *,
        dates: Dates = None,
        horizon: int = 20,
        identify: Identify = "recursive",
        future: Future = "frozen",
        cumulate: Names | bool = False,
        stable: bool = False,
        where: Where = None,
        band: float = 0.9,
    ) -> xr.Dataset:
        """Each shock's share of the forecast error variance, laid out as by `irf`."""
        inquiry = Inquiry(
            self._analysis, Scheme.checked(identify, future, stable), dates, where, band
        )
        return self._told("shares", results.fevd(inquiry, shock, horizon, cumulate), shock)

    def history(
        self,
        shock: Names = None,
        *,
        dates: Dates = "all",
        identify: Identify = "recursive",
        where: Where = None,
        band: float = 0.9,
    ) -> xr.Dataset:
        """The part of each observation that is due to each shock, and the path with "no shocks"."""
        inquiry = Inquiry(self._analysis, Scheme.checked(identify), dates, where, band)
        return self._told("history", history(inquiry, shock), shock)

    def spectrum(
        self,
        shock: Names = None,
        *,
        dates: Dates = None,
        frequencies: Iterable[float] | float | None = None,
        shares: bool = False,
        identify: Identify = "recursive",
        future: Future = "frozen",
        horizon: int = 80,
        where: Where = None,
        band: float = 0.9,
    ) -> xr.Dataset:
        """Local spectra by shock and for "all shocks", or their `shares`, over the stable draws.

        `frequencies` are in radians a period. A simulated `future` is followed up to `horizon`.
        """
        inquiry = Inquiry(self._analysis, Scheme.checked(identify, future), dates, where, band)
        return self._told(
            "spectrum", results.spectrum(inquiry, shock, frequencies, shares, horizon), shock
        )

    def moments(
        self,
        kind: results.Moment = "sd",
        shock: Names = None,
        *,
        dates: Dates = None,
        identify: Identify = "recursive",
        where: Where = None,
        band: float = 0.9,
    ) -> xr.Dataset:
        """Local moments under each shock alone and under "all shocks", over the stable draws.

        `kind` is sd, share (of the variance), autocorrelation, covariance or correlation.
        """
        inquiry = Inquiry(self._analysis, Scheme.checked(identify), dates, where, band)
        return self._told(kind, results.moments(inquiry, kind, shock), shock)

    def steady_state(
        self, *, dates: Dates = None, where: Where = None, band: float = 0.9
    ) -> xr.Dataset:
        """Where each series would settle under a date's coefficients, over the stable draws."""
        inquiry = Inquiry(self._analysis, Scheme(), dates, where, band)
        return self._told("steady state", results.steady_state(inquiry))

    def connectedness(
        self,
        *,
        dates: Dates = None,
        horizon: int = 10,
        stable: bool = False,
        where: Where = None,
        band: float = 0.9,
    ) -> xr.Dataset:
        """Generalised shares of the variance of forecasts `horizon` periods ahead, and their sums.

        For each variable, `measure` has its share "from" each series, what it "received" from the
        others and has "given" to them, the "net" of the two, and the system's "total".
        """
        inquiry = Inquiry(self._analysis, Scheme(stable=stable), dates, where, band)
        return self._told("connectedness", results.connectedness(inquiry, horizon))

    def counterfactual(
        self,
        kind: Kind = "sd",
        *,
        since: Any = None,
        dates: Dates = None,
        identify: Identify = "recursive",
        normalise: Normalise = True,
        where: Where = None,
        band: float = 0.9,
    ) -> xr.Dataset:
        """Each series' s.d. if only some shocks, or only their propagation, changed after `since`.

        `kind` is sd, its reduction, or that reduction's share of the actual one.
        """
        inquiry = Inquiry(self._analysis, Scheme.checked(identify), dates, where, band)
        return self._told(kind, counterfactual(inquiry, kind, since, normalise))

    def forecast(self, horizon: int = 8, *, where: Where = None, band: float = 0.9) -> xr.Dataset:
        """The statistics of `summary` for the dates after each case's sample, drift simulated."""
        from .forecasts import forecast

        return self._told("forecast", forecast(self._analysis, horizon, where, band))

    def predictive(self, horizon: int = 8, *, where: Where = None) -> xr.DataArray:
        """The draws behind `forecast`, by case, chain, draw, horizon and variable."""
        from .forecasts import predictive

        self._warn(self._analysis.concerns(pd.DataFrame()))
        return predictive(self._analysis, horizon, where)

    def fan_chart(self, horizon: int = 8, *, where: Where = None) -> "Figure":
        """The forecasts of up to twelve cases, as a matplotlib Figure."""
        from .figures import style
        from .forecasts import fan_chart

        self._warn(self._analysis.concerns(pd.DataFrame()))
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
        from .evaluation import comparison, scores

        table = scores(self._analysis, horizon, benchmark, where)
        self._warn(self._analysis.concerns(self._analysis.glance(where)))
        return table if by_window else comparison(table, band)

    def report(self, out: str | os.PathLike[str] | None = None, *, overwrite: bool = False) -> Path:
        """Writes one self-contained HTML page, by default beside the run file."""
        from .report import write_report

        return write_report(self, Path(out or self.path.with_suffix(".html")), overwrite)

    def _told(self, quantity: str, result: xr.Dataset, shock: Names = None) -> xr.Dataset:
        self._warn(concerns(self._analysis, quantity, result), stacklevel=4)
        return result.sel(shock=shock) if isinstance(shock, str) else result

    def _warn(self, messages: Iterable[str], stacklevel: int = 3) -> None:
        for message in messages:
            warnings.warn(message, ConvergenceWarning, stacklevel=stacklevel)
