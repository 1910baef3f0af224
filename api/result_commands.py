"""The commands that read a run."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .options import RUN, assignments, commas, list_option, together
from .storage.errors import InputError

if TYPE_CHECKING:
    from .experiments.run import Run

_TABLE = together(
    click.option("--where", multiple=True, metavar="AXIS=V1,V2",
                 help="Repeatable; only these units, window_ends or swept values."),
    click.option("--band", type=float, default=0.9, show_default=True,
                 help="The probability inside a band."),
    click.option("--csv", is_flag=True, help="Print CSV, at full precision."),
)  # fmt: skip


def _open(path: Path, texts: Sequence[str]) -> tuple["Run", dict[str, list[str]]]:
    """The run and its `where`. A value with a comma in it, such as a unit's name, stands alone."""
    from .experiments.run import Run

    run, where = Run(path), dict[str, list[str]]()
    for axis, text in assignments("--where", texts):
        whole = text in list(run.cases.get(axis, ()))
        where.setdefault(axis, []).extend([text] if whole else commas(text))
    return run, where


@click.command()
@RUN
@list_option("--variables", "Posterior variables.  [default: the main ones]")
@list_option("--dates", "[default: five across each sample]", "D1,D2|all")
@_TABLE
def summary(path: Path, where: Sequence[str], csv: bool, **options: Any) -> None:
    """Print means, bands, R-hat and ESS."""
    from .terminal import show_result

    run, cases = _open(path, where)
    show_result(run.summary(where=cases, **options), csv)


@click.command()
@RUN
@click.option("--horizon", type=int, default=8, show_default=True, help="Periods ahead.")
@click.option("--chart", type=click.Path(path_type=Path), metavar="FILE.png",
              help="Also save a fan chart, as PNG, PDF or SVG.")  # fmt: skip
@_TABLE
def forecast(
    path: Path, horizon: int, chart: Path | None, where: Sequence[str], band: float, csv: bool
) -> None:
    """Print forecasts from the end of each case's sample."""
    from .terminal import show_result

    if chart and chart.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"--chart {chart} must end in .png, .pdf or .svg.")
    run, cases = _open(path, where)
    result = run.forecast(horizon, where=cases, band=band)
    rows = result.to_dataframe().reset_index().dropna(subset="mean")
    keys = ["case", *run.cases.columns, "variable", "horizon", "date"]
    show_result(rows[[*keys, "mean", "sd", "lower", "median", "upper", "mcse"]], csv)
    if chart:
        run.fan_chart(horizon, where=cases).savefig(chart, dpi=150)


@click.command()
@RUN
@click.option("--horizon", type=int, default=4, show_default=True, help="Periods ahead.")
@click.option("--benchmark", type=click.Choice(["ar", "random-walk"]), default="ar",
              show_default=True)  # fmt: skip
@click.option("--by-window", is_flag=True, help="Print each forecast's scores, not their averages.")
@_TABLE
def evaluate(path: Path, where: Sequence[str], csv: bool, **options: Any) -> None:
    """Score the forecasts of a run's recursive windows against the data that followed."""
    from .terminal import show_result

    run, cases = _open(path, where)
    show_result(run.evaluate(where=cases, **options), csv)


@click.command()
@RUN
@click.option("--out", type=click.Path(path_type=Path), help="[default: RUN.html]")
@click.option("--overwrite", is_flag=True, help="Replace a file that is not a report.")
def report(path: Path, out: Path | None, overwrite: bool) -> None:
    """Write a self-contained HTML page on a run."""
    from .experiments.run import Run

    click.echo(Run(path).report(out, overwrite=overwrite))
