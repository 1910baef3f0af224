"""A run file, and the results that come from it."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..engine.cases import case_name
from ..engine.model import MODELS
from ..storage.dates import parse_date, parse_dates
from ..storage.errors import InputError, unknown
from ..storage.run_reader import open_file, open_group, read_header
from .draws import CaseDraws, Floats, Posterior
from .responses import responses, structural_inputs, variance_shares
from .statistics import DIAGNOSTICS, MOMENTS, ConvergenceWarning, check_band, describe, verdict
from .summary import KEYS, row_names, spread_dates, summarise

Dates = Iterable[Any] | str | int | pd.Period | None
Names = Iterable[str] | str | None
Where = Mapping[str, Any] | None

_SUMMARY_DATES = 5


def _listed(values: Any) -> list[Any]:
    return (
        list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    )


class Run:
    """Every case and chain of one launch. Only committed draws are ever shown.

    Methods take `dates` as a date, a list of dates or "all", and `where` as values of the batch
    axes, such as {"unit": "Japan", "k_q": [0.01, 0.05]}.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).absolute()
        self._header = read_header(self.path)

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
        with self._open() as posterior:
            return posterior.draws

    @property
    def finished(self) -> bool:
        return bool(self.draws == self._header.settings["draws"])

    @property
    def posterior(self) -> xr.Dataset:
        """The draws, read when they are used, with the batch axes as coordinates of `case`."""
        draws = self.draws
        return self._by_case(open_group(self.path, "posterior").isel(draw=slice(draws)))

    @property
    def sample_stats(self) -> xr.Dataset:
        """`failed_at`, the sweep at which a chain failed or else 0, and `acceptance_rate`."""
        with open_group(self.path, "sample_stats") as stats:
            return self._by_case(stats.load())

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
        table = self._summary(variables, dates, where, band)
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

    @contextmanager
    def _open(self) -> Iterator[Posterior]:
        with open_file(self.path) as file:
            yield Posterior(file)

    def _headline(self) -> list[str]:
        """The model's main variables that this run holds, for a quick check of convergence."""
        model = MODELS.get(self._header.settings["model"])
        with self._open() as posterior:
            return [
                name
                for name, variable in posterior.variables.items()
                if (model and name in model.headline)
                or (variable.summarised and "date" not in variable.dims)
            ]

    def _by_case(self, dataset: xr.Dataset) -> xr.Dataset:
        cases = self._header.cases.loc[dataset["case"].to_numpy()]
        # A swept setting may share its name with a posterior variable.
        axes = {n: ("case", np.array(c.tolist())) for n, c in cases.items() if n not in dataset}
        labelled = dataset.assign_coords(axes)
        for axis in axes:
            labelled = labelled.set_xindex(axis) if len(axes) == 1 else labelled
        return labelled

    def _select(self, where: Where) -> list[int]:
        cases = self._header.cases
        for axis, values in (where or {}).items():
            if axis not in cases:
                raise unknown("batch axis", axis, cases.columns)
            known = self._header.cases[axis]
            wanted = [str(v) if axis == "window_end" else v for v in _listed(values)]
            for value in wanted:
                if not (known == value).any():
                    raise unknown(axis, value, known.unique())
            cases = cases[cases[axis].isin(wanted)]
        return list(cases.index)

    def _dates(self, draws: CaseDraws, dates: Dates, default_count: int) -> list[str]:
        own = draws.dates()
        if dates is None:
            return spread_dates(own, default_count)
        if not own or (isinstance(dates, str) and dates == "all"):
            return own
        wanted = set(self._parse_dates(draws.posterior, dates))
        return [date for date in own if date in wanted]

    @staticmethod
    def _parse_dates(posterior: Posterior, dates: Dates) -> list[str]:
        known = parse_dates(posterior.labels["date"])
        spans = [(d, parse_date(d, known), parse_date(d, known, last=True)) for d in _listed(dates)]
        for date, first, last in spans:
            if last < known[0] or first > known[-1]:
                raise InputError(
                    f"{date} is outside the estimated dates, {known[0]} to {known[-1]}."
                )
        return [str(d) for d in known if any(first <= d <= last for _, first, last in spans)]

    def _summary(
        self, variables: Names, dates: Dates, where: Where, band: float, diagnose: bool = True
    ) -> pd.DataFrame:
        check_band(band)
        tables = {}
        with self._open() as posterior:
            usual = [name for name, variable in posterior.variables.items() if variable.summarised]
            names = (
                (usual or list(posterior.variables)) if variables is None else _listed(variables)
            )
            posterior.require(names)
            for case in self._select(where):
                draws = CaseDraws(posterior, case)
                own = self._dates(draws, dates, _SUMMARY_DATES)
                tables[case] = summarise(draws, names, own, band, diagnose)
        filled = {case: table for case, table in tables.items() if len(table)}
        if not filled:
            empty = (
                summarise(draws, [], [], band, diagnose) if tables else pd.DataFrame(columns=KEYS)
            )
            filled = {0: empty}
        table = pd.concat(filled, names=["case", None]).reset_index("case")
        axes = self._header.cases.loc[table["case"]].reset_index()
        return pd.concat([axes, table.drop(columns="case").reset_index(drop=True)], axis=1)

    def _structural(
        self,
        purpose: str,
        measure: Callable[[Floats], Floats],
        shock: Names,
        dates: Dates,
        horizon: int,
        where: Where,
        band: float,
        diagnose: bool = True,
    ) -> xr.Dataset:
        check_band(band)
        if horizon < 0:
            raise InputError(f"horizon cannot be {horizon}: it must be 0 or more.")
        with self._open() as posterior:
            inputs = structural_inputs(posterior, purpose)
            series = posterior.labels["variable"]
            shocks = series if shock is None else _listed(shock)
            for name in shocks:
                if name not in series:
                    raise unknown("shock", name, series)
            chosen = [series.index(name) for name in shocks]

            def derive(*values: Floats) -> Floats:
                return measure(responses(horizon, *values))[:, 0, chosen]

            cases = {case: CaseDraws(posterior, case) for case in self._select(where)}
            own = {case: self._dates(draws, dates, 1) for case, draws in cases.items()}
            coords: dict[str, Sequence[Any]] = {
                "case": list(cases),
                "date": sorted({date for each in own.values() for date in each}),
                "shock": shocks,
                "variable": series,
                "horizon": range(horizon + 1),
            }
            columns = [*MOMENTS, *(DIAGNOSTICS if diagnose else ())]
            values = np.full((*map(len, coords.values()), len(columns)), np.nan)
            for row, (case, draws) in enumerate(cases.items()):
                for date in own[case]:
                    table = describe(draws.gather(inputs, [date], derive), band, diagnose)
                    values[row, coords["date"].index(date)].flat = table[columns].to_numpy()
        result = xr.Dataset(
            {c: (list(coords), values[..., i]) for i, c in enumerate(columns)}, coords
        )
        if diagnose:
            flat = result.to_dataframe().reset_index().join(self._header.cases, on="case")
            terms = flat["shock"] + " shock, horizon " + flat["horizon"].astype(str)
            self._warn(flat.assign(quantity=purpose.lower(), term=terms), stacklevel=4)
        return self._by_case(result.sel(shock=shock) if isinstance(shock, str) else result)

    def _concerns(self, table: pd.DataFrame) -> list[str]:
        """What a reader of these rows must be told."""
        with self._open() as posterior:
            draws, failed_at = posterior.draws, posterior.failed_at
        concerns = []
        if draws < (planned := self._header.settings["draws"]):
            concerns.append(
                f"The run is unfinished, with {draws:,} of {planned:,} draws a chain; "
                "`manychain resume` completes it."
            )
        if failed_at.any():
            case, chain = np.argwhere(failed_at)[0]
            name = case_name(self._header.cases.loc[[case]].to_dict("index")[case])
            concerns.append(
                f"{np.count_nonzero(failed_at):,} of {failed_at.size:,} chains failed numerically "
                f"and are left out; the first is chain {chain}{f' of {name}' * bool(name)}, at "
                f"sweep {failed_at[case, chain]:,}. Look for extreme data or prior settings."
            )
        if len(table):
            names = row_names(table, list(self._header.cases.columns))
            concerns += filter(None, [verdict(table, names, draws)])
        return concerns

    def _warn(self, table: pd.DataFrame, stacklevel: int = 3) -> None:
        for concern in self._concerns(table):
            warnings.warn(concern, ConvergenceWarning, stacklevel=stacklevel)
