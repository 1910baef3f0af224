"""Starting and resuming runs."""

import os
import shutil
import tempfile
import weakref
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ..engine.cases import checked_grid, window_ends
from ..engine.model import Model
from ..engine.models import BUILT_IN
from ..engine.plan import Request, checked_keep
from ..engine.progress import Reporter
from ..engine.sampling import resume_run, start_run
from ..storage.errors import InputError
from ..storage.frames import dated, select
from .run import Run


def make_request(
    model: Model,
    data: pd.DataFrame,
    *,
    sweep: Mapping[str, Iterable[Any]] | None = None,
    windows: str | Iterable[Any] | None = None,
    unit: str | None = None,
    keep: Iterable[str] | str | None = None,
    **counts: int | None,
) -> Request:
    if not isinstance(model, Model):
        names = ", ".join(f"{kind.__name__}()" for kind in BUILT_IN.values())
        raise InputError(f"The first argument must be a model, such as {names}, not {model!r}.")
    table = select(dated(data, unit))
    return Request(
        model,
        table,
        checked_grid(model, sweep or {}),
        window_ends(windows, table),
        model.schedule.replace(**{name: n for name, n in counts.items() if n is not None}),
        checked_keep(model, keep),
    )


def sample(
    model: Model,
    data: pd.DataFrame,
    *,
    sweep: Mapping[str, Iterable[Any]] | None = None,
    windows: str | Iterable[Any] | None = None,
    unit: str | None = None,
    chains: int | None = None,
    burn: int | None = None,
    draws: int | None = None,
    thin: int | None = None,
    seed: int = 0,
    keep: Iterable[str] | str | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    engine: str = "auto",
    threads: int | None = None,
    progress: bool = True,
) -> Run:
    """Samples every unit x window x point of `sweep` in one launch, into the run file `out`.

    `data` has dates in its index or in a column; a panel has a (unit, date) index, or names its
    `unit` column. `windows` is FIRST:LAST:STEP or a list of sample ends. Each chain keeps `draws`,
    one in every `thin` sweeps after `burn`; what is not given is the model's default. `keep` names
    the posterior variables to store. Without `out`, the file lasts as long as the Run.
    """
    counts = {"chains": chains, "burn": burn, "draws": draws, "thin": thin, "seed": seed}
    request = make_request(
        model, data, sweep=sweep, windows=windows, unit=unit, keep=keep, **counts
    )
    if out is not None:
        start_run(request, Path(out), engine, threads, overwrite, Reporter(progress))
        return Run(out)
    folder = tempfile.mkdtemp(prefix="manychain-")
    try:
        start_run(request, Path(folder, "run.h5"), engine, threads, False, Reporter(progress))
    except BaseException:
        shutil.rmtree(folder)
        raise
    run = Run(Path(folder, "run.h5"))
    weakref.finalize(run, shutil.rmtree, folder, ignore_errors=True)
    return run


def resume(
    path: str | os.PathLike[str],
    *,
    engine: str | None = None,
    threads: int | None = None,
    progress: bool = True,
) -> Run:
    """Finishes an interrupted run, with exactly the draws that it would have had."""
    resume_run(Path(path), engine, threads, Reporter(progress))
    return Run(path)


def open_run(path: str | os.PathLike[str]) -> Run:
    """Opens a run file, even while it is being written."""
    return Run(path)
