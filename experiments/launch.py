"""Starting and resuming runs. What only results need is imported after the sampling."""

import os
import tempfile
import weakref
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..engine.cases import checked_grid, window_ends
from ..engine.model import Model
from ..engine.models import BUILT_IN
from ..engine.plan import Request, checked_keep
from ..engine.progress import Reporter
from ..engine.sampling import Means, resume_run, start_run, thread_count
from ..engine.schedule import Schedule
from ..gpu_kernels.errors import EngineError
from ..storage.errors import InputError
from ..storage.frames import dated, select

if TYPE_CHECKING:
    from .run import Run

# The runs whose files last only as long as they do.
_TEMPORARY: "weakref.WeakValueDictionary[Path, Run]" = weakref.WeakValueDictionary()


def _judge(path: Path, reporter: Reporter) -> Schedule | None:
    from .target import judge

    return judge(path, reporter)


def make_means(
    engine: str | None, threads: int | None, scheduler: Any, progress: bool, bar: bool = True
) -> Means:
    return Means(engine, thread_count(threads), scheduler, Reporter(progress, bar), _judge)


def make_request(
    model: Model,
    data: pd.DataFrame,
    *,
    sweep: Mapping[str, Iterable[Any]] | None = None,
    windows: str | Iterable[Any] | None = None,
    unit: str | None = None,
    keep: Iterable[str] | str | None = None,
    **counts: float | None,
) -> Request:
    if not isinstance(model, Model):
        names = ", ".join(f"{kind.__name__}()" for kind in BUILT_IN.values())
        raise InputError(f"The first argument must be a model, such as {names}, not {model!r}.")
    if "name" not in vars(type(model)) or BUILT_IN.get(model.name, type(model)) is not type(model):
        # The run file knows its model by name alone, and would be resumed with the parent's sweep.
        raise InputError(
            f'The class {type(model).__name__} needs a name of its own, such as name = "my-model".'
        )
    table = select(dated(data, unit))
    return Request(
        model,
        table,
        checked_grid(model, sweep or {}),
        window_ends(windows, table),
        model.schedule.asked(**counts),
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
    parents: int | None = None,
    discard: int | None = None,
    r_hat: float | None = None,
    ess: float | None = None,
    max_sweeps: int | None = None,
    keep: Iterable[str] | str | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    engine: str = "auto",
    threads: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
) -> "Run":
    """Samples every unit x window x point of `sweep` in one launch, into the run file `out`.

    `data` has dates in its index or in a column; a panel has a (unit, date) index, or names its
    `unit` column. `windows` is FIRST:LAST:STEP or a list of sample ends. Each chain keeps `draws`,
    one in every `thin` sweeps after `burn`; what is not given is the model's default. `keep` names
    the posterior variables to store. Without `out`, the file is temporary, and goes with the Run.

    With `parents`, only so many chains make the burn-in, and then fork into `chains`. Every chain
    makes `discard` more sweeps before its draws: by default none, or after a fork a quarter of
    `burn`. With a target `r_hat` or `ess`, the run grows until it is met or a chain has made
    `max_sweeps`, by default ten times those first asked for. `scheduler` is the address of a Dask
    scheduler, or a Client, whose workers then do the sampling.
    """
    request = make_request(
        model, data, sweep=sweep, windows=windows, unit=unit, keep=keep,
        chains=chains, burn=burn, draws=draws, thin=thin, seed=seed,
        parents=parents, discard=discard, r_hat=r_hat, ess=ess, max_sweeps=max_sweeps,
    )  # fmt: skip
    means = make_means(engine, threads, scheduler, progress)
    if out is None:
        return _sample_temporarily(request, means)
    start_run(request, Path(out), overwrite, means)
    return open_run(out)


def _sample_temporarily(request: Request, means: Means) -> "Run":
    path = Path(tempfile.mkdtemp(prefix="manychain-"), "run.h5")
    try:
        start_run(request, path, False, means)
    except BaseException as error:
        # These stops have told the user to resume the file.
        resumable = isinstance(error, KeyboardInterrupt | InputError | EngineError)
        if not (resumable and path.exists()):
            _remove(path)
        raise
    run = open_run(path)
    weakref.finalize(run, _remove, path)
    _TEMPORARY[run.path] = run
    return run


def _remove(path: Path) -> None:
    """A temporary run, and its folder unless that holds a report."""
    with suppress(OSError):
        path.unlink(missing_ok=True)
        path.parent.rmdir()


def resume(
    path: str | os.PathLike[str],
    *,
    draws: int | None = None,
    r_hat: float | None = None,
    ess: float | None = None,
    max_sweeps: int | None = None,
    engine: str | None = None,
    threads: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
) -> "Run":
    """Finishes an interrupted run, with exactly the draws that it would have had.

    `draws` extends it to so many a chain, as if they had been asked for at the start. It goes on
    towards its target, which `r_hat`, `ess` and `max_sweeps` set or change as in `sample`.
    """
    means = make_means(engine, threads, scheduler, progress)
    resume_run(Path(path), means, draws=draws, r_hat=r_hat, ess=ess, max_sweeps=max_sweeps)
    return open_run(path)


def open_run(path: str | os.PathLike[str]) -> "Run":
    """Opens a run file, even while it is being written."""
    from .run import Run

    run = Run(path)
    if (owner := _TEMPORARY.get(run.path)) is not None:
        # The file must outlast this view of it too.
        weakref.finalize(run, id, owner)
    return run
