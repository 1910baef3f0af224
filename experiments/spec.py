"""Experiments described in a TOML file. docs/experiments.md gives the format."""

import re
import tomllib
from pathlib import Path
from typing import Any, Literal

import pandas as pd
import pydantic
import xarray as xr

from ..engine.settings import Settings
from ..storage.errors import InputError, unknown
from ..storage.frames import about
from . import case_plots, figures
from .experiment import Experiment
from .launch import make_request
from .run import Run
from .source import Several, Source
from .statistics import unconverged
from .structural import results
from .structural.inquiry import Inquiry
from .structural.structure import Scheme
from .summary import row_names

_LAUNCH = {"sweep", "windows", "keep", "chains", "burn", "draws", "thin", "seed"}
_FILE_NAME = re.compile(r"\w[\w.-]*")


class RunSpec(Source):
    name: str = "run"
    windows: str | list[Any] | None = None
    keep: Several[str] | None = None
    chains: int | None = None
    burn: int | None = None
    draws: int | None = None
    thin: int | None = None
    seed: int = 0


class Output(Settings):
    """A table or a figure. `published` maps a table's rows, by name, to figures to set beside."""

    name: str
    run: str | None = None
    kind: Literal["summary", "irf", "fevd"] = "summary"
    caption: str = ""
    variables: Several[str] | None = None
    shock: Several[str] | None = None
    dates: Any = None
    horizon: int = pydantic.Field(default=20, ge=0)
    where: dict[str, Any] | None = None
    band: float = pydantic.Field(default=0.9, gt=0, lt=1)
    published: dict[str, float] = pydantic.Field(default_factory=dict)


class Spec(Settings):
    title: str = ""
    run: Several[dict[str, Any]]
    table: Several[dict[str, Any]] = ()
    figure: Several[dict[str, Any]] = ()


def _read(path: Path) -> Spec:
    try:
        content = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"The file cannot be read ({error.strerror}).") from error
    except ValueError as error:
        raise InputError(f"This is not valid TOML: {error}.") from error
    if "model" in content:
        # The keys of a lone run may stand at the top.
        own = {key: content.pop(key) for key in list(content) if key not in Spec.model_fields}
        content.setdefault("run", own)
    return Spec(**content)


def _check_names(kind: str, names: list[str]) -> None:
    for name in names:
        if not _FILE_NAME.fullmatch(name):
            raise InputError(f"The {kind} name {name!r} must be letters, digits, _, . and -.")
        if names.count(name) > 1:
            raise InputError(f"Two {kind}s are called {name!r}; give each its own name.")


def run_spec(path: Path, out: Path, **options: Any) -> Path:
    """Every run's settings and data are read before the first is sampled."""
    with about(str(path)):
        spec = _read(path)
        runs = [RunSpec(**fields) for fields in spec.run]
        tables, plots = (
            [Output(**fields) for fields in part] for part in (spec.table, spec.figure)
        )
        if not tables and not plots:
            tables = plots = [Output(name=run.name, run=run.name) for run in runs]
        _check_names("run", [run.name for run in runs])
        _check_names("table", [table.name for table in tables])
        _check_names("figure", [plot.name for plot in plots])
        loaded = {
            run.name: (*run.load(path.parent), run.model_dump(include=_LAUNCH)) for run in runs
        }
        requests = {name: make_request(m, data, **own) for name, (m, data, own) in loaded.items()}
        for output in tables + plots:
            if output.run is None and len(runs) > 1:
                raise InputError(f"{output.name} must say which `run` it shows.")
            if (name := output.run or runs[0].name) not in requests:
                raise unknown("run", name, requests)
            for variable in output.variables or ():
                if variable not in requests[name].keep:
                    raise unknown("posterior variable", variable, requests[name].keep)

    experiment, published = Experiment(out, **options), []
    with figures.style():
        for name, (model, data, own) in loaded.items():
            run = experiment.sample(name, model, data, **own)
            experiment.section(name, f"{model.title}: {', '.join(data.columns)}.")
            for output in (table for table in tables if table.run in (name, None)):
                with about(output.name):
                    published += _add_table(experiment, run, output)
            for output in (plot for plot in plots if plot.run in (name, None)):
                with about(output.name):
                    _add_figures(experiment, run, output)
    figures_given = pd.DataFrame(published, columns=["table", "quantity", "published"])
    return experiment.finish(spec.title or path.stem, "", figures_given)


def _structural(run: Run, output: Output, diagnose: bool) -> xr.Dataset:
    inquiry = Inquiry(run._analysis, Scheme(), output.dates, output.where, output.band, diagnose)
    ask = results.fevd if output.kind == "fevd" else results.irf
    return ask(inquiry, output.shock, output.horizon)


def _add_table(experiment: Experiment, run: Run, output: Output) -> list[tuple[str, str, float]]:
    if output.kind == "summary":
        rows = run._analysis.summary(output.variables, output.dates, output.where, output.band)
    else:
        rows = run._analysis.as_summary(output.kind, _structural(run, output, diagnose=True))
    experiment.check(run, rows)
    caption = output.caption or output.name
    experiment.table(output.name, rows.drop(columns="case"), caption, unconverged(rows))
    named = rows.set_axis(row_names(rows, list(run.cases.columns)))
    for name in output.published:
        if name not in named.index:
            raise unknown("row", name, named.index)
        row = named.loc[name]
        experiment.compare(output.name, name, row["mean"], row["mcse"], r_hat=row["r_hat"])
    return [(output.name, name, value) for name, value in output.published.items()]


def _add_figures(experiment: Experiment, run: Run, output: Output) -> None:
    analysis = run._analysis
    experiment.check(run, analysis.summary(analysis.headline() or None, where=output.where))
    if output.kind == "summary":
        dates = "all" if output.dates is None else output.dates
        names = output.variables or analysis.headline()
        rows = analysis.summary(names, dates, output.where, output.band, diagnose=False)
        made = [
            (figure, str(name))
            for name, own in rows.groupby("quantity", sort=False)
            for figure in (
                case_plots.path_figures(run.cases, own)
                if own["date"].nunique() > 1
                else [case_plots.case_figure(run.cases, own)]
            )
        ]
    else:
        result = _structural(run, output, diagnose=False)
        made = [(figure, output.kind) for figure in case_plots.response_figures(run.cases, result)]
    for number, (figure, subject) in enumerate(made, 1):
        name = output.name if len(made) == 1 else f"{output.name}-{number}"
        experiment.figure(name, figure, output.caption or f"{output.name}: {subject}")
