"""The methods of `Run` that need a VAR."""

from collections.abc import Iterable
from typing import Any

import xarray as xr

from ..analysis import Analysis
from ..arguments import Dates, Names, Where
from ..labelled import concerns
from ..statistics import warn
from . import results
from .counterfactual import Effect, Normalise, counterfactual
from .history import history
from .inquiry import Inquiry
from .structure import Future, Identify


class StructuralMethods:
    _analysis: Analysis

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
        inquiry = Inquiry.of(self._analysis, dates, where, band, identify, future, stable)
        result = results.irf(inquiry, shock, horizon, cumulate, size, minus)
        return self._told("responses", result, shock)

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
        inquiry = Inquiry.of(self._analysis, dates, where, band, identify, future, stable)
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
        inquiry = Inquiry.of(self._analysis, dates, where, band, identify)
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
        inquiry = Inquiry.of(self._analysis, dates, where, band, identify, future)
        result = results.spectrum(inquiry, shock, frequencies, shares, horizon)
        return self._told("spectrum", result, shock)

    def moments(
        self,
        measure: results.Moment = "sd",
        shock: Names = None,
        *,
        dates: Dates = None,
        identify: Identify = "recursive",
        where: Where = None,
        band: float = 0.9,
    ) -> xr.Dataset:
        """Local moments under each shock alone and under "all shocks", over the stable draws.

        `measure` is sd, share (of the variance), autocorrelation, covariance or correlation.
        """
        inquiry = Inquiry.of(self._analysis, dates, where, band, identify)
        return self._told(measure, results.moments(inquiry, measure, shock), shock)

    def steady_state(
        self, *, dates: Dates = None, where: Where = None, band: float = 0.9
    ) -> xr.Dataset:
        """Where each series would settle under a date's coefficients, over the stable draws."""
        inquiry = Inquiry.of(self._analysis, dates, where, band)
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
        inquiry = Inquiry.of(self._analysis, dates, where, band, stable=stable)
        return self._told("connectedness", results.connectedness(inquiry, horizon))

    def counterfactual(
        self,
        measure: Effect = "sd",
        *,
        since: Any = None,
        dates: Dates = None,
        identify: Identify = "recursive",
        normalise: Normalise = True,
        where: Where = None,
        band: float = 0.9,
    ) -> xr.Dataset:
        """Each series' s.d. if only some shocks, or only their propagation, changed after `since`.

        `measure` is sd, its reduction, or that reduction's share of the actual one.
        """
        inquiry = Inquiry.of(self._analysis, dates, where, band, identify)
        return self._told(measure, counterfactual(inquiry, measure, since, normalise))

    def _told(self, quantity: str, result: xr.Dataset, shock: Names = None) -> xr.Dataset:
        warn(concerns(self._analysis, quantity, result), stacklevel=3)
        return result.sel(shock=shock) if isinstance(shock, str) else result
