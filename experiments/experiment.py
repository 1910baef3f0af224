"""An experiment's folder: its runs, tables, figures, comparison with a paper, and report."""

import dataclasses
import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from ..engine.model import Model
from ..engine.plan import Request
from ..engine.sampling import thread_count
from ..engine.schedule import Schedule
from ..storage.errors import InputError
from .analysis import Analysis
from .exports import write_csv, write_latex
from .labelled import concerns
from .launch import make_request
from .pages import Section, check_page_target, write_page
from .statistics import LARGEST_R_HAT, warn
from .target import Standing
from .workers import Job, complete

COMPARISON_COLUMNS = ["table", "quantity", "published", "estimate", "mcse", "note"]
_UNMIXED = "Has not mixed"
_ROUGH = "These are quick runs, so every figure is rough; leave out --quick for the real ones."


def rough(schedule: Schedule) -> Schedule:
    """About a tenth of the work, and no target."""
    thin = max(1, schedule.thin // 5)
    draws = max(20, schedule.draws * schedule.thin // (10 * thin))
    shorter = {"burn": schedule.burn // 10, "discard": schedule.discard // 10, "thin": thin}
    aimless = dict.fromkeys(["r_hat", "ess", "max_sweeps"])
    return schedule.replace(draws=min(draws, schedule.draws), **shorter, **aimless)


class Experiment:
    def __init__(
        self,
        folder: Path,
        quick: bool = False,
        engine: str = "auto",
        threads: int | None = None,
        progress: bool = True,
        scheduler: Any = None,
    ) -> None:
        self.folder, self.quick, self.scheduler = folder, quick, scheduler
        self.engine, self.threads, self.progress = engine, threads, progress
        self._sections: list[Section] = []
        self._concerns = [_ROUGH] if quick else []
        self._estimates: dict[tuple[str, str], tuple[float, float, str]] = {}
        check_page_target(folder / "report.html", "move it, or choose another folder (--out)")
        try:
            for part in ("runs", "tables", "figures"):
                (folder / part).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"The folder {folder} cannot be made ({error.strerror}).") from error

    def sample(self, name: str, model: Model, data: pd.DataFrame, **options: Any) -> Analysis:
        """Samples as `manychain.sample` does, unless an earlier call did or began the same."""
        return self.sample_together({name: make_request(model, data, **options)})[name]

    def sample_together(self, requests: Mapping[str, Request]) -> dict[str, Analysis]:
        """Several runs, best given with the longest first."""
        jobs = {name: self._job(name, request) for name, request in requests.items()}
        complete(list(jobs.values()))
        runs = {name: Analysis(job.path.absolute()) for name, job in jobs.items()}
        for name, run in runs.items():
            self.check(run)
            if jobs[name].request.schedule.has_target and not (standing := Standing(run.path)).met:
                self.concern(f"{name}: {standing}")
        return runs

    def _job(self, name: str, request: Request) -> Job:
        """A run's file is named for its data and settings, so a change never overwrites one."""
        if self.quick:
            request = dataclasses.replace(request, schedule=rough(request.schedule))
        identity = json.dumps([version("manychain"), request.settings(), request.data.to_csv()])
        digest = hashlib.sha256(identity.encode()).hexdigest()[:10]
        path, threads = self.folder / "runs" / f"{name}-{digest}.h5", thread_count(self.threads)
        return Job(request, path, self.engine, threads, self.scheduler, self.progress)

    def check(self, run: Analysis, rows: pd.DataFrame | None = None) -> None:
        """Puts a notice on the report if chains failed, or if these rows have not converged."""
        self._concerns_of(run, run.concerns(rows))

    def check_result(self, run: Analysis, quantity: str, result: xr.Dataset) -> None:
        """As `check`, for a labelled result, with what became of its draws."""
        self._concerns_of(run, concerns(run, quantity, result))

    def _concerns_of(self, run: Analysis, texts: Sequence[str]) -> None:
        for text in texts:
            self.concern(f"{run.path.stem.rpartition('-')[0]}: {text}")

    def concern(self, text: str) -> None:
        """A notice at the top of the report, and on the terminal."""
        if text not in self._concerns:
            self._concerns.append(text)

    def section(self, title: str, text: str = "") -> None:
        self._sections.append(Section(title, text))

    def table(
        self, name: str, table: pd.DataFrame, caption: str, flagged: Sequence[bool] = ()
    ) -> None:
        """Adds a table, without its index, to the last section and as CSV and LaTeX files."""
        write_csv(table, self.folder / "tables" / f"{name}.csv")
        write_latex(table, self.folder / "tables" / f"{name}.tex", caption)
        self._sections[-1].table(table, caption, flagged)

    def figure(self, name: str, figure: Figure, caption: str) -> None:
        """Adds a figure to the last section, and as a PNG file."""
        (self.folder / "figures" / f"{name}.png").write_bytes(
            self._sections[-1].figure(figure, caption)
        )

    def compare(
        self,
        table: str,
        quantity: str,
        estimate: float,
        mcse: float = math.nan,
        note: str = "",
        r_hat: float = math.nan,
    ) -> None:
        """Our estimate of a published figure. One that is not simulated has an mcse of zero."""
        flag = f"{_UNMIXED} (R-hat {r_hat:.2f})." if r_hat > LARGEST_R_HAT else ""
        if (table, quantity) in self._estimates:
            raise ValueError(f"{table}, {quantity} is estimated twice")
        self._estimates[table, quantity] = (float(estimate), float(mcse), f"{flag} {note}".strip())

    def finish(self, title: str, lead: str, published: pd.DataFrame, absent: str = "") -> Path:
        """Writes comparison.csv and the report. `absent` explains any figure with no estimate."""
        comparison = self._comparison(published, absent)
        write_csv(comparison, self.folder / "comparison.csv")
        self.section("Published figures beside ours")
        for name, rows in comparison.groupby("table", sort=False):
            unmixed = list(rows["note"].str.contains(_UNMIXED))
            self._sections[-1].table(rows.drop(columns="table"), str(name), unmixed)
        page = self.folder / "report.html"
        write_page(page, title, lead, self._concerns, self._sections)
        warn(self._concerns)
        return page

    def _comparison(self, published: pd.DataFrame, absent: str) -> pd.DataFrame:
        estimates, rows = dict(self._estimates), []
        for row in published.to_dict("records"):
            key = (row["table"], row["quantity"])
            if key not in estimates and not absent:
                raise ValueError(f"{key} is published, but has no estimate")
            estimate, mcse, note = estimates.pop(key, (math.nan, math.nan, absent))
            notes = " ".join(filter(None, [note, row.get("note"), "Rough." * self.quick]))
            rows.append((*key, row["published"], estimate, mcse, notes))
        if estimates:
            raise ValueError(f"{list(estimates)} are estimated, but not published")
        return pd.DataFrame(rows, columns=COMPARISON_COLUMNS)
