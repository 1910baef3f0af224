"""The command line. Commands import what they need late, so that --help is instant."""

import functools
import signal
import sys
import warnings
from collections.abc import Sequence

import click

from .data_commands import show_data
from .gpu_kernels.errors import EngineError
from .result_commands import evaluate, forecast, report, summary
from .sampling_commands import fit, resume, run, study
from .storage.errors import InputError
from .storage.printable import printable


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(package_name="manychain")
def commands() -> None:
    """Many-chain Bayesian samplers for models of structural change."""


for _command in (fit, resume, run, study, show_data, summary, forecast, evaluate, report):
    commands.add_command(_command)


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
    tell_once = functools.cache(_tell)
    warnings.showwarning = lambda message, *_, **__: tell_once("Warning", str(message))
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
    except OSError as error:
        if error.filename is None:
            raise
        _tell(
            "Error", f"{error.filename} cannot be used ({error.strerror}); mend that, and repeat."
        )
        sys.exit(2)
    except click.Abort:
        sys.exit(130)
