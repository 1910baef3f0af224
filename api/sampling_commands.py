"""The commands that sample."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from .data_commands import DATA
from .options import RUN, commas, list_option, pairs, together

_ENGINES = click.Choice(["auto", "cuda", "native", "numpy"])
_ENGINE = click.option("--engine", type=_ENGINES, default="auto", show_default=True)
_MEANS = together(
    click.option("--threads", type=int, help="CPU threads.  [default: all cores]"),
    click.option("--scheduler", metavar="ADDRESS", help="Sample on this Dask cluster."),
    click.option("--quiet", is_flag=True, help="Show no plan and no progress."),
)
_TARGET = together(
    click.option("--r-hat", type=float, help="Sample on until R-hat is at most this."),
    click.option("--ess", type=float, help="Sample on until bulk ESS is at least this."),
    click.option("--max-sweeps", type=int,
                 help="The bound on a chain's work for that.  [default: ten times the schedule]"),
)  # fmt: skip
_EXPERIMENT = together(
    click.option("--out", required=True, type=click.Path(path_type=Path), metavar="DIR"),
    click.option("--quick", is_flag=True, help="Short runs, and so rough figures."),
    _ENGINE,
    _MEANS,
)


@click.command()
@click.argument("model")
@click.option("--out", required=True, type=click.Path(path_type=Path), metavar="RUN.h5")
@DATA
@list_option("--covariates", "For models that take covariates.")
@click.option("--set", "settings", multiple=True, metavar="KEY=VALUE",
              help="Repeatable; `manychain models` lists the keys.")  # fmt: skip
@click.option("--sweep", multiple=True, metavar="KEY=V1,V2", help="Repeatable; cases multiply.")
@click.option("--windows", metavar="FIRST:LAST:STEP", help="Recursive sample ends.")
@click.option("--chains", type=int, help="Chains for each case.")
@click.option("--burn", type=int, help="Sweeps before the first that counts.")
@click.option("--draws", type=int, help="Draws kept for each chain.")
@click.option("--thin", type=int, help="Sweeps for each kept draw.")
@click.option("--seed", type=int, default=0, show_default=True)
@click.option("--parents", type=int, help="Burn in only so many chains, and fork them.")
@click.option("--discard", type=int,
              help="Sweeps after the burn-in.  [default: 0; burn / 4 after a fork]")  # fmt: skip
@_TARGET
@list_option("--keep", "Posterior variables to store.  [default: all]")
@click.option("--overwrite", is_flag=True, help="Replace the run file if it exists.")
@_ENGINE
@_MEANS
def fit(settings: Sequence[str], sweep: Sequence[str], quiet: bool, **options: Any) -> None:
    """Sample MODEL on DATA: files, or a bundled set such as us_quarterly."""
    from .experiments.launch import sample
    from .experiments.source import Source
    from .terminal import show_outcome

    grid = {key: commas(values) for key, values in pairs("--sweep", sweep).items()}
    named = {name: options.pop(name) for name in Source.model_fields.keys() & options.keys()}
    model, data = Source(set=pairs("--set", settings), sweep=grid, **named).load(Path())
    show_outcome(sample(model, data, sweep=grid, progress=not quiet, **options).path, quiet)


@click.command()
@click.argument("spec", metavar="SPEC.toml", type=click.Path(path_type=Path))
@_EXPERIMENT
def run(spec: Path, out: Path, quiet: bool, **options: Any) -> None:
    """Carry out the runs, tables and figures that a file describes."""
    from .experiments.spec import run_spec

    click.echo(run_spec(spec, out, progress=not quiet, **options))


@click.command()
@click.argument("name", metavar="NAME|all")
@click.option("--data", multiple=True, metavar="KEY=PATH", help="Repeatable; optional files.")
@_EXPERIMENT
def study(name: str, out: Path, data: Sequence[str], quiet: bool, **options: Any) -> None:
    """Reproduce a paper: its tables and figures, beside the published ones."""
    from .experiments.studies import run_studies

    files = {key: Path(path) for key, path in pairs("--data", data).items()}
    for page in run_studies(name, out, files, progress=not quiet, **options):
        click.echo(page)


@click.command()
@RUN
@click.option("--draws", type=int, help="Extend each chain to so many draws.")
@_TARGET
@click.option("--engine", type=_ENGINES, help="[default: the one that began the run]")
@_MEANS
def resume(path: Path, quiet: bool, **options: Any) -> None:
    """Finish an interrupted run, or extend one."""
    from .experiments import launch
    from .terminal import show_outcome

    show_outcome(launch.resume(path, progress=not quiet, **options).path, quiet)
