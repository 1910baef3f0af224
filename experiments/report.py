"""The report on one run."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd

from ..engine.models import model_named
from ..engine.schedule import Schedule
from ..engine.var.base import VAR
from ..storage.errors import InputError
from ..storage.run_layout import FINAL
from . import case_plots, figures
from .analysis import Analysis
from .evaluation import evaluate
from .forecasts import fan_chart
from .pages import Section, check_page_target, write_page
from .selection import spread_dates
from .statistics import NESTED_LIMIT, SMALLEST_ESS, largest_r_hat, unconverged
from .structural import results
from .structural.inquiry import Inquiry
from .structural.structure import Scheme
from .summary import KEYS, label_keys, row_names

_BAND = 0.9
_HORIZON, _FORECAST_HORIZON, _SCORED_HORIZON = 20, 8, 4
_MOST_FANS = 4
_MOST_COMPARED_LABELS = 9


def write_report(run: Analysis, path: Path, overwrite: bool) -> Path:
    if path.resolve() == run.path.resolve():
        raise InputError(f"The report cannot replace its run file, {path}; give it another name.")
    if not overwrite:
        check_page_target(path, "replace it with --overwrite (overwrite=True)")
    report = _Report(run)
    with figures.style():
        sections = [
            report.paths(),
            report.responses(),
            report.forecasts(),
            report.across_cases(),
            report.diagnostics(),
            report.tables(),
            report.settings(),
        ]
    write_page(path, report.title, report.lead(), run.concerns(report.summary), sections)
    return path


def convergence_by_case(run: Analysis, summary: pd.DataFrame) -> pd.DataFrame:
    """Each case's worst diagnostics, failed chains and acceptance rates."""
    stats, by_case = run.sample_stats, summary.groupby("case")
    table = run.cases.astype(str)
    table["R-hat, largest"] = by_case["r_hat"].max().astype(float)
    table["ESS, smallest"] = by_case["ess_bulk"].min().astype(float)
    table["unconverged"] = unconverged(summary).groupby(summary["case"]).sum()
    table["failed chains"] = (stats["failed_at"] > 0).sum("chain").to_numpy()
    rates = stats["acceptance_rate"].to_series().groupby(["case", "step"], sort=False).mean()
    return table.join(rates.unstack().add_suffix(" acceptance"))


class _Report:
    def __init__(self, run: Analysis) -> None:
        self.run = run
        self.summary = run.summary(band=_BAND)
        with run.open() as posterior:
            self.variables, self.labels = posterior.variables, posterior.labels
        self.model = model_named(run.settings["model"])
        self.title = self.model.title if self.model else run.settings["model"]

    def lead(self) -> str:
        settings, dates = self.run.settings, self.labels.get("date")
        cases = len(self.run.cases)
        return (
            f"{', '.join(self.run.data.columns)}{f', {dates[0]} to {dates[-1]}' if dates else ''}. "
            f"{cases:,} case{'s' * (cases > 1)} with {settings['chains']:,} chains of "
            f"{self.run.draws:,} kept draws. Bands hold {_BAND:.0%} of the posterior; "
            "where a plot has more than four lines, only the first has one."
        )

    def paths(self) -> Section:
        section = Section("Over time")
        dated = [name for name, variable in self.variables.items() if "date" in variable.dims]
        headline = [name for name in (self.model.headline if self.model else ()) if name in dated]
        for name in headline or dated[:1]:
            table = self.run.summary(name, "all", None, _BAND, diagnose=False)
            if table.empty:
                continue
            how = "" if case_plots.is_indicator(table) else ": median and band"
            for figure in case_plots.path_figures(self.run.cases, table):
                section.figure(figure, f"{self.variables[name].description}{how}.")
        return section

    def responses(self) -> Section:
        if not (self.model and issubclass(self.model, VAR)):
            return Section("Responses")
        dates = spread_dates(self.labels["date"][len(self.labels["date"]) // 6 :], 3)
        whole = all(name.removeprefix(FINAL) in self.variables for name in self.variables)
        inquiry = Inquiry(self.run, Scheme(), dates if whole else None, band=_BAND, diagnose=False)
        try:
            series = inquiry.series
            result, shares = results.irf_and_last_shares(inquiry, _HORIZON)
        except InputError as error:
            return Section("Responses", f"Left out. {error}")
        if result["mean"].isnull().all():
            return Section("Responses")
        section = Section(
            "Responses",
            f"Shocks are identified recursively in the order {', '.join(series)}, and each "
            "date's coefficients are held fixed over the horizon.",
        )
        for figure in case_plots.response_figures(self.run.cases, result):
            section.figure(figure, f"Responses to a shock of one s.d. in {series[-1]}.")

        last = shares.to_dataframe().dropna(subset="mean")
        cells = last.apply(
            lambda r: f"{r['median']:.2f} ({r['lower']:.2f}, {r['upper']:.2f})", axis=1
        )
        wide = cells.unstack("shock", sort=False).add_suffix(" shock").reset_index()
        wide = pd.concat([self._axes_of(wide), wide.drop(columns="case")], axis=1)
        section.table(
            wide, f"Shares of forecast error variance at horizon {_HORIZON}: median (band)."
        )
        return section

    def forecasts(self) -> Section:
        section = Section("Forecasts")
        try:
            chart = fan_chart(self.run, _FORECAST_HORIZON, most=_MOST_FANS)
        except InputError as error:
            return Section(section.title, f"Left out. {error}")
        which = f" for the last {_MOST_FANS} cases" * (len(self.run.cases) > _MOST_FANS)
        section.figure(chart, f"Forecasts{which}, with whatever drifts simulated.")
        if self.run.settings["windows"]:
            try:
                table = evaluate(self.run, _SCORED_HORIZON, band=_BAND)
            except InputError as error:
                section.text = f"The out-of-sample comparison is left out. {error}"
            else:
                section.table(table, "Out of sample, beside an autoregression for each series.")
        return section

    def _axes_of(self, table: pd.DataFrame) -> pd.DataFrame:
        return self.run.cases.loc[table["case"]].astype(str).set_axis(table.index)

    def across_cases(self) -> Section:
        section = Section("Across the cases")
        if len(self.run.cases) == 1:
            return section
        for name, rows in self.summary[self.summary["date"] == ""].groupby("quantity", sort=False):
            label = rows.groupby(["variable", "term"], sort=False).ngroup()
            shown = rows[label < _MOST_COMPARED_LABELS]
            how = "mean" if case_plots.is_indicator(shown) else "median and band"
            rest = "" if len(shown) == len(rows) else " The tables below have the other terms."
            caption = f"{self.variables[name].description}: {how}.{rest}"
            section.figure(case_plots.case_figure(self.run.cases, shown), caption)
        return section

    def diagnostics(self) -> Section:
        bad = unconverged(self.summary)
        section = Section(
            "Diagnostics",
            f"{len(bad) - bad.sum():,} of the {len(bad):,} quantities in the tables below have a "
            f"rank-normalised {'nested ' * (NESTED_LIMIT in self.summary.attrs)}R-hat of at most "
            f"{largest_r_hat(self.summary)} and at least {SMALLEST_ESS} effective draws, or never "
            "vary.",
        )
        table = convergence_by_case(self.run, self.summary)
        section.table(table, "By case.", (table["unconverged"] > 0) | (table["failed chains"] > 0))
        slowest = self.summary.dropna(subset="r_hat").sort_values("r_hat", ascending=False).head(3)
        if len(slowest):
            names = row_names(slowest, self.run.cases)
            traces = {names[index]: self._trace(row) for index, row in slowest.iterrows()}
            caption = "The first chains of the quantities with the largest R-hat."
            section.figure(figures.trace_figure(traces), caption)
        return section

    def _trace(self, row: pd.Series) -> np.ndarray:
        dims = [dim for dim in self.variables[row["quantity"]].dims if dim != "date"]
        every = itertools.product(*(self.labels[dim] for dim in dims))
        own = next(own for own in every if label_keys(own) == (row["variable"], row["term"]))
        labels = dict(zip(dims, own, strict=True))
        labels |= {"date": row["date"]} if row["date"] else {}
        draws = self.run.posterior[row["quantity"]].sel(case=row["case"], **labels)
        return np.asarray(draws.isel(chain=slice(len(figures.COLOURS))).transpose("chain", "draw"))

    def tables(self) -> Section:
        section = Section("Tables")
        for name, rows in self.summary.groupby("quantity", sort=False):
            table = pd.concat([self._axes_of(rows), rows.loc[:, KEYS[1] :]], axis=1)
            section.table(table, f"{name}: {self.variables[name].description}.", unconverged(rows))
        return section

    def settings(self) -> Section:
        header, settings = self.run.header, self.run.settings
        section = Section(
            "Settings",
            f"Sampled by manychain {header.version} on the {header.engine} engine into "
            f"{self.run.path.name}, which also holds the data.",
        )
        values = {**settings["set"], **settings["sweep"]}
        values |= {n: settings[n] for n in Schedule.model_fields if settings[n] is not None}
        fields = self.model.model_fields if self.model else {}
        rows = [
            (name, _words(value), fields[name].description if name in fields else "")
            for name, value in values.items()
        ]
        section.table(
            pd.DataFrame(rows, columns=["setting", "value", "meaning"]), settings["model"]
        )
        return section


def _words(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(map(_words, value))
    return "unset" if value is None else str(value)
