"""The command line. Commands import what they need late, so that --help is instant."""

import signal
import sys
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click

from .data_commands import data_options, show_data
from .forecast_commands import evaluate, forecast
from .gpu_kernels.errors import EngineError
from .storage.errors import InputError
from .storage.printable import printable

_RUN = click.argument("path", metavar="RUN.h5", type=click.Path(path_type=Path))
_ENGINES = click.Choice(["auto", "cuda", "native", "numpy"])
_ENGINE = click.option("--engine", type=_ENGINES, default="auto", show_default=True)
_THREADS = click.option("--threads", type=int, help="CPU threads.  [default: all cores]")
_SCHEDULER = click.option("--scheduler", metavar="ADDRESS", help="Sample on this Dask cluster.")
_QUICK = click.option("--quick", is_flag=True, help="Short runs, and so rough figures.")
_QUIET = click.option("--quiet", is_flag=True, help="Show no plan and no progress.")


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(package_name="manychain")
def commands() -> None:
    """Many-chain Bayesian samplers for models of structural change."""


for _command in (show_data, forecast, evaluate):
    commands.add_command(_command)


def _target(command: Callable[..., Any]) -> Callable[..., Any]:
    bound = "The bound on a chain's work for that.  [default: ten times the schedule]"
    for option in [
        click.option("--max-sweeps", type=int, help=bound),
        click.option("--ess", type=float, help="Sample on until bulk ESS is at least this."),
        click.option("--r-hat", type=float, help="Sample on until R-hat is at most this."),
    ]:
        command = option(command)
    return command


def _pairs(option: str, texts: Sequence[str]) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in texts:
        key, equals, value = (part.strip() for part in text.partition("="))
        if not equals or not key:
            raise InputError(f"{option} {text} must have the form KEY=VALUE.")
        if key in pairs:
            raise InputError(f"{option} gives {key} twice; give it once.")
        pairs[key] = value
    return pairs


def _commas(text: str) -> list[str]:
    return [part.strip() for part in text.split(",") if part.strip()]


@commands.command()
@click.argument("model")
@click.option("--out", required=True, type=click.Path(path_type=Path), metavar="RUN.h5")
@data_options
@click.option("--covariates", metavar="A,B", help="For models that take covariates.")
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
@_target
@click.option("--keep", metavar="A,B", help="Posterior variables to store.  [default: all]")
@_ENGINE
@_THREADS
@_SCHEDULER
@click.option("--overwrite", is_flag=True, help="Replace the run file if it exists.")
@_QUIET
def fit(
    model: str,
    covariates: str | None,
    settings: Sequence[str],
    sweep: Sequence[str],
    keep: str | None,
    quiet: bool,
    **options: Any,
) -> None:
    """Sample MODEL on DATA: files, or a bundled set such as us_quarterly."""
    from .experiments.launch import sample
    from .experiments.source import Source
    from .terminal import show_outcome

    fixed: dict[str, Any] = _pairs("--set", settings)
    grid = {key: _commas(values) for key, values in _pairs("--sweep", sweep).items()}
    if covariates is not None:
        fixed["covariates"] = covariates
    reading = {name: options.pop(name) for name in Source.model_fields.keys() & options.keys()}
    source = Source(model=model, set=fixed, sweep=grid, **reading)
    result = sample(
        *source.load(Path()),
        sweep=grid,
        keep=None if keep is None else _commas(keep),
        progress=not quiet,
        **options,
    )
    show_outcome(result, quiet)


_FOLDER = click.option("--out", required=True, type=click.Path(path_type=Path), metavar="DIR")


@commands.command()
@click.argument("spec", metavar="SPEC.toml", type=click.Path(path_type=Path))
@_FOLDER
@_QUICK
@_ENGINE
@_THREADS
@_SCHEDULER
@_QUIET
def run(spec: Path, out: Path, quiet: bool, **options: Any) -> None:
    """Carry out the runs, tables and figures that a file describes."""
    from .experiments.spec import run_spec

    click.echo(run_spec(spec, out, progress=not quiet, **options))


@commands.command()
@click.argument("name", metavar="NAME|all")
@_FOLDER
@_QUICK
@click.option("--data", multiple=True, metavar="KEY=PATH", help="Repeatable; optional files.")
@_ENGINE
@_THREADS
@_SCHEDULER
@_QUIET
def study(name: str, out: Path, data: Sequence[str], quiet: bool, **options: Any) -> None:
    """Reproduce a paper: its tables and figures, beside the published ones."""
    from .experiments.studies import run_studies

    files = {key: Path(path) for key, path in _pairs("--data", data).items()}
    for page in run_studies(name, out, files, progress=not quiet, **options):
        click.echo(page)


@commands.command()
@_RUN
@click.option("--draws", type=int, help="Extend each chain to so many draws.")
@_target
@click.option("--engine", type=_ENGINES, help="[default: the one that began the run]")
@_THREADS
@_SCHEDULER
@_QUIET
def resume(path: Path, quiet: bool, **options: Any) -> None:
    """Finish an interrupted run, or extend one."""
    from .experiments import launch
    from .terminal import show_outcome

    show_outcome(launch.resume(path, progress=not quiet, **options), quiet)


@commands.command()
@_RUN
@click.option("--variables", metavar="A,B", help="Posterior variables.  [default: the main ones]")
@click.option("--dates", metavar="D1,D2|all", help="[default: five across each sample]")
@click.option("--band", type=float, default=0.9, show_default=True)
@click.option("--csv", is_flag=True, help="Print CSV, at full precision.")
def summary(path: Path, variables: str | None, dates: str | None, band: float, csv: bool) -> None:
    """Print means, bands, R-hat and ESS."""
    from .experiments.exports import write_csv
    from .experiments.run import Run
    from .terminal import show_table

    table = Run(path).summary(
        _commas(variables) if variables else None,
        dates=_commas(dates) if dates and dates != "all" else dates,
        band=band,
    )
    if csv:
        write_csv(table, sys.stdout)
    else:
        show_table(table.drop(columns="case"))


@commands.command()
@_RUN
@click.option("--out", type=click.Path(path_type=Path), help="[default: RUN.html]")
@click.option("--overwrite", is_flag=True, help="Replace a file that is not a report.")
def report(path: Path, out: Path | None, overwrite: bool) -> None:
    """Write a self-contained HTML page on a run."""
    from .experiments.run import Run

    click.echo(Run(path).report(out, overwrite=overwrite))


@commands.command()
@click.argument("model", required=False)
def models(model: str | None) -> None:
    """List the models, or one model's settings and posterior variables."""
    from .terminal import show_models

    show_models(model)


@commands.command()
@click.option("--check", is_flag=True, help="Compare every usable engine with the NumPy one.")
@click.option("--compile", "architectures", multiple=True, metavar="sm_80",
              help="Build every CUDA kernel with NVRTC; needs no GPU.")  # fmt: skip
@click.option("--benchmark", is_flag=True, help="Time every model on every usable engine.")
def doctor(check: bool, architectures: Sequence[str], benchmark: bool) -> None:
    """Show the engines found, and why one is not usable."""
    from .doctor import examine

    if not examine(check, architectures, benchmark):
        sys.exit(1)


def _interrupt(*_: object) -> None:
    raise KeyboardInterrupt


def _tell(kind: str, message: object) -> None:
    click.echo(f"{kind}: {printable(message)}", err=True)


def main() -> None:
    signal.signal(signal.SIGTERM, _interrupt)
    warnings.showwarning = lambda message, *_, **__: _tell("Warning", message)
    try:
        commands.main(prog_name="manychain", standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
    except click.ClickException as error:
        _tell("Error", f"{error.format_message()} See `manychain --help`.")
        sys.exit(2)
    except (InputError, EngineError) as error:
        _tell("Error", error)
        sys.exit(2)
    except click.Abort:
        sys.exit(130)
