"""Statistics of a run, by case. `Run` is its public face, and adds the warnings."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from ..engine.cases import case_name
from ..engine.model import MODELS
from ..storage.dates import parse_date, parse_dates
from ..storage.errors import InputError, unknown
from ..storage.run_reader import open_file, read_header
from .draws import CaseDraws, Derivation, Floats, Posterior
from .responses import responses, structural_inputs
from .statistics import DIAGNOSTICS, MOMENTS, check_band, describe, verdict
from .summary import KEYS, row_names, spread_dates, summarise

Dates: TypeAlias = Iterable[Any] | str | int | pd.Period | None
Names = Iterable[str] | str | None
Where = Mapping[str, Any] | None

_SUMMARY_DATES = 5


def _listed(values: Any) -> list[Any]:
    return (
        list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    )


class Analysis:
    def __init__(self, path: Path) -> None:
        self.path, self.header = path, read_header(path)

    @contextmanager
    def open(self) -> Iterator[Posterior]:
        with open_file(self.path) as file:
            yield Posterior(file)

    def headline(self) -> list[str]:
        """The model's main variables that this run holds, for a quick check of convergence."""
        model = MODELS.get(self.header.settings["model"])
        with self.open() as posterior:
            return [
                name
                for name, variable in posterior.variables.items()
                if (model and name in model.headline)
                or (variable.summarised and "date" not in variable.dims)
            ]

    def by_case(self, dataset: xr.Dataset) -> xr.Dataset:
        cases = self.header.cases.loc[dataset["case"].to_numpy()]
        # A swept setting may share its name with a posterior variable.
        axes = {n: ("case", np.array(c.tolist())) for n, c in cases.items() if n not in dataset}
        return dataset.assign_coords(axes)

    def _select(self, where: Where) -> list[int]:
        cases = self.header.cases
        for axis, values in (where or {}).items():
            if axis not in cases:
                raise unknown("batch axis", axis, cases.columns)
            known = self.header.cases[axis]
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

    def summary(
        self,
        variables: Names = None,
        dates: Dates = None,
        where: Where = None,
        band: float = 0.9,
        diagnose: bool = True,
    ) -> pd.DataFrame:
        check_band(band)
        tables = {}
        with self.open() as posterior:
            usual = [name for name, variable in posterior.variables.items() if variable.summarised]
            names = (
                (usual or list(posterior.variables)) if variables is None else _listed(variables)
            )
            posterior.require(names)
            for case in self._select(where):
                draws = CaseDraws(posterior, case)
                own = self._dates(draws, dates, _SUMMARY_DATES)
                tables[case] = summarise(draws, names, own, band, diagnose)
        return self._with_axes(tables)

    def structural(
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
        with self.open() as posterior:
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
        return self.by_case(result)

    def as_summary(self, quantity: str, result: xr.Dataset) -> pd.DataFrame:
        """The result of `structural` in the rows of `summary`."""
        flat = result.to_dataframe().reset_index().dropna(subset="mean")
        terms = flat["shock"] + " shock, horizon " + flat["horizon"].astype(str)
        rows = flat.assign(quantity=quantity, term=terms)[["case", *KEYS, *result.data_vars]]
        return self._with_axes(dict(list(rows.groupby("case"))))

    def derive(
        self,
        variables: Sequence[str],
        function: Derivation,
        labels: Sequence[str],
        where: Where = None,
        band: float = 0.9,
    ) -> pd.DataFrame:
        """`summary` for functions of the draws, a `quantity` for each of `labels`.

        `function` takes a block of each variable, as (draw, ...) over the case's own dates, and
        gives (draw, label).
        """
        tables = {}
        with self.open() as posterior:
            posterior.require(variables)
            for case in self._select(where):
                if len((draws := CaseDraws(posterior, case)).chains):
                    table = describe(draws.gather(variables, draws.dates(), function), band)
                    tables[case] = table.assign(quantity=labels, date="", variable="", term="")
        return self._with_axes(tables)

    def _with_axes(self, tables: Mapping[int, pd.DataFrame]) -> pd.DataFrame:
        filled = [table.assign(case=case) for case, table in tables.items() if len(table)]
        if not filled:
            return pd.DataFrame(columns=["case", *self.header.cases, *KEYS, *MOMENTS, *DIAGNOSTICS])
        table = pd.concat(filled, ignore_index=True)
        axes = self.header.cases.loc[table.pop("case")].reset_index()
        return pd.concat([axes, table[KEYS], table.drop(columns=KEYS)], axis=1)

    def concerns(self, table: pd.DataFrame) -> list[str]:
        """What a reader of these rows must be told."""
        with self.open() as posterior:
            draws, failed_at = posterior.draws, posterior.failed_at
        concerns = []
        if draws < (planned := self.header.settings["draws"]):
            concerns.append(
                f"The run is unfinished, with {draws:,} of {planned:,} draws a chain; "
                "`manychain resume` completes it."
            )
        if failed_at.any():
            case, chain = np.argwhere(failed_at)[0]
            name = case_name(self.header.cases.loc[[case]].to_dict("index")[case])
            concerns.append(
                f"{np.count_nonzero(failed_at):,} of {failed_at.size:,} chains failed numerically "
                f"and are left out; the first is chain {chain}{f' of {name}' * bool(name)}, at "
                f"sweep {failed_at[case, chain]:,}. Look for extreme data or prior settings."
            )
        if len(table):
            names = row_names(table, list(self.header.cases.columns))
            concerns += filter(None, [verdict(table, names, draws)])
        return concerns
