"""Experiments described in a TOML file. docs/experiments.md gives the format."""

import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import pydantic

from ..engine.plan import Request
from ..engine.schedule import Schedule
from ..engine.settings import Settings
from ..storage.errors import InputError, unknown
from ..storage.frames import about
from . import case_plots, figures
from .analysis import Analysis
from .evaluation import evaluate
from .experiment import Experiment
from .forecasts import fan_chart
from .launch import make_request
from .outputs import Output
from .source import Several, Source
from .statistics import unconverged
from .summary import row_names

_LAUNCH = {"sweep", "windows", "keep", *Schedule.model_fields}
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
    parents: int | None = None
    discard: int | None = None
    r_hat: float | None = None
    ess: float | None = None
    max_sweeps: int | None = None


class Spec(Settings):
    title: str = ""
    run: Several[dict[str, Any]] = pydantic.Field(min_length=1)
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
        if "run" in content:
            raise InputError("The file has a model at the top, and runs too; move it to a [[run]].")
        content["run"] = own
    return Spec(**content)


def _check_names(kind: str, names: list[str]) -> None:
    for name in names:
        if not _FILE_NAME.fullmatch(name):
            raise InputError(f"The {kind} name {name!r} must be letters, digits, _, . and -.")
        if names.count(name) > 1:
            raise InputError(f"Two {kind}s are called {name!r}; give each its own name.")


@dataclass(frozen=True)
class _Work:
    """A run, and what is to be made of it."""

    request: Request
    tables: list[Output]
    plots: list[Output]


def _plan(spec: Spec, folder: Path) -> dict[str, _Work]:
    runs = [RunSpec(**fields) for fields in spec.run]
    tables, plots = ([Output(**fields) for fields in part] for part in (spec.table, spec.figure))
    if not tables and not plots:
        tables = plots = [Output(name=run.name, run=run.name) for run in runs]
    _check_names("run", [run.name for run in runs])
    _check_names("table", [table.name for table in tables])
    _check_names("figure", [plot.name for plot in plots])
    works = {
        run.name: _Work(make_request(*run.load(folder), **run.model_dump(include=_LAUNCH)), [], [])
        for run in runs
    }
    for table in tables:
        _work_of(table, works).tables.append(table)
    for plot in plots:
        plot.check_as_figure()
        _work_of(plot, works).plots.append(plot)
    return works


def _work_of(output: Output, works: dict[str, _Work]) -> _Work:
    if output.run is None and len(works) > 1:
        raise InputError(f"{output.name} must say which `run` it shows.")
    if (name := next(iter(works)) if output.run is None else output.run) not in works:
        raise unknown("run", name, works)
    for variable in output.variables or ():
        if variable not in works[name].request.keep:
            raise unknown("posterior variable", variable, works[name].request.keep)
    return works[name]


def run_spec(path: Path, out: Path, **options: Any) -> Path:
    """Every run's settings and data are read before the first is sampled."""
    with about(str(path)):
        spec = _read(path)
        works = _plan(spec, path.parent)
    experiment, published = Experiment(out, **options), []
    with figures.style():
        for name, work in works.items():
            run = experiment.sample_together({name: work.request})[name]
            experiment.section(name, f"{work.request.model.title}: {', '.join(run.data.columns)}.")
            for output in work.tables:
                with about(output.name):
                    published += _add_table(experiment, run, output)
            for output in work.plots:
                with about(output.name):
                    _add_figures(experiment, run, output)
    figures_given = pd.DataFrame(published, columns=["table", "quantity", "published"])
    return experiment.finish(spec.title or path.stem, "", figures_given)


def _add_table(
    experiment: Experiment, run: Analysis, output: Output
) -> list[tuple[str, str, float]]:
    caption = output.caption or output.name
    if output.kind == "evaluate":
        experiment.check(run, run.glance(output.where))
        scores = evaluate(run, **output.arguments())
        experiment.table(output.name, scores.drop(columns="case", errors="ignore"), caption)
        return []
    if output.kind == "summary":
        rows = run.summary(**output.arguments())
        experiment.check(run, rows)
    else:
        result = output.result(run, for_figure=False)
        experiment.check_result(run, output.kind, result)
        rows = run.as_summary(output.kind, result)
    experiment.table(output.name, rows.drop(columns="case"), caption, unconverged(rows))
    named = rows.set_axis(row_names(rows, run.cases))
    for name in output.published:
        if name not in named.index:
            raise unknown("row", name, named.index)
        row = named.loc[name]
        experiment.compare(output.name, name, row["mean"], row["mcse"], r_hat=row["r_hat"])
    return [(output.name, name, value) for name, value in output.published.items()]


def _add_figures(experiment: Experiment, run: Analysis, output: Output) -> None:
    experiment.check(run, run.glance(output.where))
    if output.kind == "summary":
        usual: dict[str, Any] = {"variables": run.headline() or None, "dates": "all"}
        given = {name: value for name, value in output.arguments().items() if value is not None}
        rows = run.summary(**usual | given, diagnose=False)
        made = [
            (figure, str(name))
            for name, own in rows.groupby("quantity", sort=False)
            for figure in case_plots.summary_figures(run.cases, own)
        ]
    elif output.kind == "forecast":
        made = [(fan_chart(run, output.arguments()["horizon"], output.where), output.kind)]
    else:
        result = output.result(run, for_figure=True)
        experiment.check_result(run, output.kind, result)
        plots = (
            case_plots.response_figures(run.cases, result)
            if result.sizes.keys() & {"horizon", "frequency"}
            else case_plots.summary_figures(run.cases, run.as_summary(output.kind, result))
        )
        made = [(figure, output.kind) for figure in plots]
    for number, (figure, subject) in enumerate(made, 1):
        name = output.name if len(made) == 1 else f"{output.name}-{number}"
        experiment.figure(name, figure, output.caption or f"{output.name}: {subject}")
