"""A run as reports and studies see it. `Run` is its public face, and adds the warnings."""

import dataclasses
import functools
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..engine.cases import Case, case_makers, case_name
from ..engine.models import model_named
from ..engine.plan import Request
from ..storage.errors import InputError
from ..storage.printable import printable
from ..storage.run_layout import FINAL
from ..storage.run_reader import open_file, open_group, read_header, reading
from .arguments import Dates, Names, Where, check_band, listed
from .draws import CaseDraws, Derivation, Measured, Sample
from .families import largest_nested_r_hat
from .health import health
from .model_draws import ModelDraws
from .posterior import Indices, Posterior
from .selection import date_chooser, select_cases
from .statistics import (
    DIAGNOSTICS,
    ERRORS_ONLY,
    MOMENTS,
    NESTED_LIMIT,
    describe,
    unconverged,
    verdict,
)
from .summary import KEYS, row_names, summarise

_SUMMARY_DATES = 5
_MOST_GLANCED, _MOST_GLANCED_CASES = 200, 16


class Analysis:
    def __init__(self, path: Path, skipped: int = 0) -> None:
        """Statistics leave out the first `skipped` draws of each chain."""
        self.path, self.header, self._skipped = path, read_header(path), skipped
        self.settings, self.data = self.header.settings, self.header.data
        self.cases: pd.DataFrame = self.header.cases

    @contextmanager
    def open(self) -> Iterator[Posterior]:
        with open_file(self.path) as (file, raw):
            with reading(self.path):
                run_id, settings = file.attrs["run_id"], json.loads(file.attrs["settings"])
                posterior = Posterior(file, raw, self.header, self._skipped)
            if run_id != self.header.run_id:
                raise InputError(
                    f"{self.path} now holds another run; open it again to see that one."
                )
            # The run may have been extended since.
            self.settings.update(settings)
            yield posterior

    @property
    def draws(self) -> int:
        with self.open() as posterior:
            return posterior.draws

    @property
    def posterior(self) -> xr.Dataset:
        draws = self.draws
        return self.by_case(open_group(self.path, "posterior").isel(draw=slice(draws)))

    @property
    def sample_stats(self) -> xr.Dataset:
        with self.open(), open_group(self.path, "sample_stats") as stats:
            return self.by_case(stats.load())

    def name(self, case: int) -> str:
        return case_name(self.cases.loc[[case]].to_dict("index")[case])

    def headline(self) -> list[str]:
        """The model's main variables that this run holds, for a quick check of convergence."""
        model = model_named(self.settings["model"])
        with self.open() as posterior:
            return [
                name
                for name, variable in posterior.variables.items()
                if (model and name.removeprefix(FINAL) in model.headline)
                or (variable.summarised and "date" not in variable.dims)
            ]

    def glance(self, where: Where = None) -> pd.DataFrame:
        """The headline's summary, with R-hat and ESS for its most suspect rows."""
        names, cases = self.headline() or None, self.select(where)
        if len(cases) <= _MOST_GLANCED_CASES:
            return self._summary(cases, names, diagnose=_MOST_GLANCED // max(1, len(cases)))
        rough = self._summary(cases, names, diagnose=ERRORS_ONLY)
        errors = (rough["mcse"] / rough["sd"]).astype(float).groupby(rough["case"]).max()
        suspects = list(errors.fillna(0).nlargest(_MOST_GLANCED_CASES).index)
        close = self._summary(suspects, names, diagnose=_MOST_GLANCED // _MOST_GLANCED_CASES)
        both = pd.concat([rough[~rough["case"].isin(suspects)], close])
        return self._with_limit(both.sort_values("case", kind="stable", ignore_index=True))

    def by_case(self, dataset: xr.Dataset) -> xr.Dataset:
        cases = self.cases.loc[dataset["case"].to_numpy()]
        # A swept setting may share its name with a posterior variable.
        axes = {n: ("case", np.array(c.tolist())) for n, c in cases.items() if n not in dataset}
        return dataset.assign_coords(axes)

    def select(self, where: Where) -> list[int]:
        return select_cases(self.header, where)

    def dates_by_case(
        self, posterior: Posterior, where: Where, dates: Dates
    ) -> dict[CaseDraws, list[str]]:
        """The chosen cases, each with those of `dates` that it has: by default its last."""
        cases = [CaseDraws(posterior, case) for case in self.select(where)]
        choose = date_chooser(posterior.labels["date"], dates, 1)
        wanted = {draws: choose(draws.dates()) for draws in cases}
        if not any(wanted.values()):
            raise InputError(f"None of these cases reaches {dates}; choose other dates.")
        return wanted

    def summary(
        self,
        variables: Names = None,
        dates: Dates = None,
        where: Where = None,
        band: float = 0.9,
        diagnose: bool | int = True,
    ) -> pd.DataFrame:
        return self._summary(self.select(where), variables, dates, band, diagnose)

    def _summary(
        self,
        cases: Sequence[int],
        variables: Names,
        dates: Dates = None,
        band: float = 0.9,
        diagnose: bool | int = True,
    ) -> pd.DataFrame:
        check_band(band)
        tables = {}
        with self.open() as posterior:
            usual = [name for name, variable in posterior.variables.items() if variable.summarised]
            names = (usual or list(posterior.variables)) if variables is None else listed(variables)
            posterior.require(names)
            choose = date_chooser(posterior.labels["date"], dates, _SUMMARY_DATES)
            for case in cases:
                draws = CaseDraws(posterior, case)
                tables[case] = summarise(draws, names, choose(draws.dates()), band, diagnose)
        return self._with_axes(tables)

    def case(self, number: int) -> Case:
        """A case's model and problem, rebuilt from the file's settings and data."""
        return self._cases(number)

    @functools.cached_property
    def _cases(self) -> Callable[[int], Case]:
        request = Request.restore(self.settings, self.data)
        makers = case_makers(request.model, request.data, request.grid, request.windows)
        return functools.lru_cache(64)(lambda number: makers[number]())

    def stream(
        self, draws: CaseDraws, measure: Callable[[ModelDraws], Measured]
    ) -> Iterator[Sample]:
        """`CaseDraws.stream` for a function of the draws as their model sees them."""
        draws.posterior.require([])
        return draws.stream(lambda *pairs: measure(self._seen_by_model(draws, *pairs)))

    def some_draws(self, posterior: Posterior, case: int, most: int) -> ModelDraws:
        draws = CaseDraws(posterior, case)
        draws.thin(most)
        return self._seen_by_model(draws, *draws.pairs(draws.places))

    def _seen_by_model(self, draws: CaseDraws, chains: Indices, numbers: Indices) -> ModelDraws:
        seed = self.settings["seed"]
        return ModelDraws(draws.posterior, draws.case, self.case(draws.case), seed, chains, numbers)

    def sample(self, case: int, measure: Callable[[ModelDraws], Measured]) -> Sample:
        """All of a function's draws for one case, at once, and so in memory."""
        with self.open() as posterior:
            parts = list(self.stream(CaseDraws(posterior, case), measure))
        if not parts:
            raise InputError(
                f"No draws are left of case {case}: its chains failed, or none is stable."
            )
        return dataclasses.replace(parts[0], values=np.concatenate([p.values for p in parts]))

    def as_summary(
        self, quantity: str, result: xr.Dataset, dims: Sequence[Any] = ()
    ) -> pd.DataFrame:
        """A labelled result in the rows of `summary`. One that is flattened names its `dims`."""
        columns = [name for name in (*MOMENTS, *DIAGNOSTICS) if name in result]
        flat = result[columns].to_dataframe().reset_index().dropna(subset="mean")
        words = {"shock": "{} shock", "horizon": "horizon {}", "frequency": "frequency {:.3f}"}
        others = [
            str(d) for d in dims or result["mean"].dims if d not in ("case", "date", "variable")
        ]
        terms = [flat[dim].map(words.get(dim, "{}").format).astype(object) for dim in others]
        keys = {
            "quantity": quantity,
            "term": [", ".join(row) for row in zip(*terms, strict=True)] or "",
        }
        keys |= {key: "" for key in ("date", "variable") if key not in flat}
        return self._with_axes(
            dict(list(flat.assign(**keys)[["case", *KEYS, *columns]].groupby("case")))
        )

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
            for case in self.select(where):
                if len((draws := CaseDraws(posterior, case)).places):
                    table = describe(draws.gather(variables, draws.dates(), function), band)
                    tables[case] = table.assign(quantity=labels, date="", variable="", term="")
        return self._with_axes(tables)

    def _with_axes(self, tables: Mapping[int, pd.DataFrame]) -> pd.DataFrame:
        filled = {case: table for case, table in tables.items() if len(table)}
        if not filled:
            return pd.DataFrame(columns=["case", *self.cases, *KEYS, *MOMENTS, *DIAGNOSTICS])
        table = pd.concat(filled.values(), ignore_index=True).drop(columns="case", errors="ignore")
        cases = np.repeat(list(filled), [len(own) for own in filled.values()])
        axes = self.cases.loc[cases].reset_index()
        return self._with_limit(pd.concat([axes, table[KEYS], table.drop(columns=KEYS)], axis=1))

    def _with_limit(self, table: pd.DataFrame) -> pd.DataFrame:
        """Lets whoever judges the rows of a forked run know that their R-hat is nested."""
        if parents := self.settings["parents"]:
            with self.open() as posterior:
                family = self.settings["chains"] // parents
                table.attrs[NESTED_LIMIT] = largest_nested_r_hat(family, posterior.used)
        return table

    def concerns(self, table: pd.DataFrame | None = None) -> list[str]:
        """What a reader of the run, or of these rows of its summary, must be told."""
        with self.open() as posterior:
            concerns = health(posterior, self.settings, self.name)
        if table is not None and len(table):
            table = self._with_limit(table)
            names = row_names(table[unconverged(table)], self.cases)
            concerns += filter(None, [verdict(table, names, posterior.draws)])
        return list(map(printable, concerns))
