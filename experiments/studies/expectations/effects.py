"""Figures 3 and 5 to 7, and the numbers that the paper reads off them."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from ...analysis import Analysis
from ...draws import Floats, Measured
from ...experiment import Experiment
from ...figures import band_figure, shade_recessions, years
from ...statistics import unconverged
from ...structural.structure import Structure
from . import figures as plots
from . import shock
from .data import EXPECTED, INFLATION, RATE, RECESSIONS, UNEMPLOYMENT
from .readings import (
    BANDS,
    BEFORE,
    COLUMNS,
    CRISIS,
    SHOCK,
    STATED,
    ask,
    effect_axes,
    median_rows,
    read_off,
    tabulate,
)
from .shock import HORIZON, KINDS, LONG_HORIZON, MOMENTS, PER_POINT, RESPONSE, SHARE


@dataclass(frozen=True)
class Baseline:
    """`names` has the case with the paper's prior, and then any other that coverage chose."""

    experiment: Experiment
    run: Analysis
    names: Mapping[int, str]

    @property
    def paper(self) -> int:
        return next(iter(self.names))

    def report(self) -> None:
        self.experiment.section(
            "Responses and variance shares",
            f"The shock is {SHOCK}, ordered first. A date's coefficients are held fixed. The "
            f"comparison with the paper is at its own prior, {self.names[self.paper]}.",
        )
        self._over_time()
        self._stated()
        self.experiment.section("Persistence and second moments")
        self._recessions()
        self._moments()
        self._changes()

    def _over_time(self) -> None:
        asked = (shock.effects, effect_axes(self.run), list(self.names))
        medians = ask(self.experiment, self.run, "effects", *asked)["median"]
        for case, name in self.names.items():
            surfaces = {
                f"{variable}: {kind}": medians.sel(case=case, kind=kind, variable=variable)
                for kind, variable in itertools.product(KINDS, (UNEMPLOYMENT, INFLATION, RATE))
            }
            self.experiment.figure(
                "figure-3" if case == self.paper else "figure-3-chosen",
                plots.heat_maps(surfaces),
                f"Figure 3, at {name}: median responses in points to a shock of one s.d. (the "
                "paper's panel A) and of one point, and shares in percent (panel B).",
            )
        rate = medians.sel(case=self.paper, variable=RATE)
        for kind in (RESPONSE, PER_POINT):
            largest = rate.sel(kind=kind).max("horizon")
            self._compare_date("Figure 3A", f"{RATE}: largest {kind}", largest)
        peaks = rate.sel(kind=RESPONSE).dropna("date").idxmax("horizon")
        note = f"The median over the dates, which range from {peaks.min():g} to {peaks.max():g}."
        quantity = f"{RATE}: quarters to the peak"
        self.experiment.compare("Figure 3A", quantity, float(peaks.median()), note=note)

    def _compare_date(self, table: str, quantity: str, medians: xr.DataArray) -> None:
        date = medians.to_series().idxmax()
        after = years([date])[0] - 2000
        self.experiment.compare(table, f"{quantity}, years after 2000", after, note=f"In {date}.")

    def _stated(self) -> None:
        rows = pd.concat(
            [read_off(self.run, case, STATED).assign(model=n) for case, n in self.names.items()],
            ignore_index=True,
        )
        caption = "Figure 3 at the dates that the paper discusses."
        tabulate(self.experiment, self.run, "effects", rows, caption, "date", "horizon")
        for (kind, *_), row in zip(STATED, rows.itertuples(), strict=False):
            table, quantity = f"Figure 3{'AB'[kind == SHARE]}", f"{row.quantity}, {row.date}"
            self.experiment.compare(table, quantity, row.median, row.mcse, r_hat=row.r_hat)

    def _recessions(self) -> None:
        peaks = {trough: peak for peak, trough in RECESSIONS}

        def average(trough: Structure) -> Measured:
            return shock.recession_average(trough, peaks[trough.draws.problem.dates[trough.date]])

        asked = (average, {"horizon": range(LONG_HORIZON + 1)}, [self.paper], list(map(str, peaks)))
        rows = ask(self.experiment, self.run, "recession", *asked).to_dataframe().reset_index()
        rows["panel"] = [f"{peaks[pd.Period(date)]} to {date}" for date in rows["date"]]
        kept = ", ".join(f"{share:.0%}" for share in rows.groupby("date")["kept"].first())
        self.experiment.figure(
            "figure-5",
            plots.recessions(rows),
            f"Figure 5, at {self.names[self.paper]}: unemployment's response to a shock of one "
            f"s.d., averaged over each recession, with {BANDS}. They use the draws that are "
            f"stable throughout it: {kept}.",
        )
        table = rows[["panel", "horizon", "mean", *COLUMNS]].rename(columns={"panel": "recession"})
        caption = "Figure 5's responses; the mcse is the mean's."
        self.experiment.table("recessions", table, caption, list(unconverged(rows)))

    def _moments(self) -> None:
        asked = (shock.moments, {"moment": list(MOMENTS)}, list(self.names))
        result = ask(self.experiment, self.run, "moments", *asked)
        rows = result.to_dataframe().reset_index()
        rows = pd.concat(rows[rows["case"] == c].assign(line=n) for c, n in self.names.items())
        rows = rows.assign(x=years(rows["date"]), panel=rows["moment"])
        for number, shown in ((6, MOMENTS[:2]), (7, MOMENTS[2:])):
            self.experiment.figure(
                f"figure-{number}",
                shade_recessions(band_figure(rows[rows["moment"].isin(shown)])),
                f"Figure {number}: moments under the shock to expectations alone, with {BANDS}.",
            )
        own = result["median"].sel(case=self.paper)
        for table, moment in (
            ("Figure 6", shock.AUTOCORRELATION),
            ("Figure 7", shock.UNEMPLOYMENT_SD),
            ("Figure 7", shock.INFLATION_SD),
        ):
            self._compare_date(table, f"{moment}: highest", own.sel(moment=moment))
        strength = abs(own.sel(moment=shock.CORRELATION))
        self._compare_date("Figure 6", f"{shock.CORRELATION}: weakest", -strength)

    def _changes(self) -> None:
        """The paper's claims are of changes, for which it gives no bands."""
        series = list(self.run.data)
        cells = [(RESPONSE, EXPECTED, 0), *itertools.product(KINDS, [UNEMPLOYMENT], (3, HORIZON))]
        names = [*(f"{v}: {kind} at horizon {h}" for kind, v, h in cells), *MOMENTS]

        def chosen(structure: Structure) -> Floats:
            found = shock.effects(structure)
            own = [found[:, KINDS.index(kind), series.index(v), h] for kind, v, h in cells]
            return np.column_stack([*own, shock.moments(structure)])

        tables = []
        for case, name in self.names.items():
            dates = [CRISIS, BEFORE]
            sample = shock.draws_at(self.run, case, dates, lambda a, b: chosen(a) - chosen(b))
            rises = pd.DataFrame(sample.values > 0).mean(axis=1)
            labels = {"quantity": names, "P(rise)": rises}
            tables.append(median_rows(sample).assign(**labels, case=case, model=name))
        rows = pd.concat(tables, ignore_index=True)
        caption = (
            f"Changes from {BEFORE} to {CRISIS}, for the draws that are stable at both. A "
            "negative response that grows does not rise."
        )
        tabulate(self.experiment, self.run, "changes", rows, caption, "P(rise)")
