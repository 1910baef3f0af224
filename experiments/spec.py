"""Experiments described in a TOML file. docs/experiments.md gives the format."""

import re
import tomllib
from pathlib import Path
from typing import Any

import pandas as pd

from ..engine.schedule import Schedule
from ..engine.settings import Settings
from ..storage.errors import InputError, unknown
from ..storage.frames import about
from . import case_plots, figures
from .evaluation import comparison, scores
from .experiment import Experiment
from .forecasts import fan_chart
from .launch import make_request
from .outputs import Output
from .run import Run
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
        if any(
            output.kind == "evaluate" for output in [*plots, *(t for t in tables if t.published)]
        ):
            raise InputError("The kind evaluate makes a table alone, with no published figures.")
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


def _add_table(experiment: Experiment, run: Run, output: Output) -> list[tuple[str, str, float]]:
    analysis, caption = run._analysis, output.caption or output.name
    if output.kind == "evaluate":
        experiment.check(run, analysis.glance(output.where))
        horizon = 4 if output.horizon is None else output.horizon
        by_window = scores(analysis, horizon, output.benchmark, output.where)
        experiment.table(output.name, comparison(by_window, output.band), caption)
        return []
    if output.kind == "summary":
        rows = analysis.summary(output.variables, output.dates, output.where, output.band)
        experiment.check(run, rows)
    else:
        result = output.result(analysis, for_figure=False)
        experiment.check_result(run, output.kind, result)
        rows = analysis.as_summary(output.kind, result)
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
    experiment.check(run, analysis.glance(output.where))
    if output.kind == "summary":
        dates = "all" if output.dates is None else output.dates
        names = output.variables or analysis.headline()
        rows = analysis.summary(names, dates, output.where, output.band, diagnose=False)
        made = [
            (figure, str(name))
            for name, own in rows.groupby("quantity", sort=False)
            for figure in case_plots.summary_figures(run.cases, own)
        ]
    elif output.kind == "forecast":
        horizon = 8 if output.horizon is None else output.horizon
        made = [(fan_chart(analysis, horizon, output.where), output.kind)]
    else:
        result = output.result(analysis, for_figure=True)
        experiment.check_result(run, output.kind, result)
        plots = (
            case_plots.response_figures(run.cases, result)
            if result.sizes.keys() & {"horizon", "frequency"}
            else case_plots.summary_figures(run.cases, analysis.as_summary(output.kind, result))
        )
        made = [(figure, output.kind) for figure in plots]
    for number, (figure, subject) in enumerate(made, 1):
        name = output.name if len(made) == 1 else f"{output.name}-{number}"
        experiment.figure(name, figure, output.caption or f"{output.name}: {subject}")
