"""Decides whether a run has met its target for R-hat and ESS, and how to go on if it has not.

The decision depends on the draws alone, so a run that is stopped and resumed makes the same ones.
"""

import math
import warnings
from pathlib import Path

import numpy as np

from ..engine.limits import LIMITS
from ..engine.plan import Request
from ..engine.progress import Reporter
from ..engine.schedule import Schedule
from .analysis import Analysis
from .statistics import NESTED_LIMIT, SMALLEST_ESS, ConvergenceWarning, largest_r_hat
from .summary import row_names

# An extension aims a little past the target, and multiplies the kept draws within these bounds.
_MARGIN, _LEAST_GROWTH, _MOST_GROWTH = 1.1, 1.25, 2.0


class Standing:
    """How a run's headline compares with its target, without its first `skipped` draws."""

    def __init__(self, path: Path, skipped: int = 0) -> None:
        analysis = Analysis(path, skipped)
        header = analysis.header
        self.schedule = schedule = Request.restore(header.settings, header.data).schedule
        self._cases = header.cases
        self._table = table = analysis.summary(analysis.headline() or None)
        self._empty_cases = len(header.cases) - table["case"].nunique()
        self._r_hat = schedule.r_hat or largest_r_hat(table)
        self._ess = schedule.ess or SMALLEST_ESS
        # R-hat's excess over 1 falls, and ESS grows, about in proportion to a run's length.
        self._varying = rows = table[table["sd"] > 0]
        needs = np.maximum((rows["r_hat"] - 1) / (self._r_hat - 1), self._ess / rows["ess_bulk"])
        self._needs = needs.astype(float).fillna(math.inf)
        # How many times as long the run should be. One draw of one chain does not vary.
        self.need = float(self._needs.max()) if len(rows) else math.inf if len(table) else 0.0
        self.met = self.need <= 1 and not self._empty_cases

    def __str__(self) -> str:
        table, rows = self._table, self._varying
        outcome = f"The target is {'met' if self.met else 'not met'}"
        words = [f"{outcome} after {self.schedule.sweeps:,} sweeps."]
        if rows["r_hat"].notna().any():
            paths = ", with paths at five dates" * bool((table["date"] != "").any())
            words.append(
                f"Over {len(table):,} quantities ({', '.join(table['quantity'].unique())}{paths}), "
                f"{'nested ' * (NESTED_LIMIT in table.attrs)}R-hat is at most "
                f"{rows['r_hat'].max():.3f} (target {self._r_hat:g}) and bulk ESS at least "
                f"{rows['ess_bulk'].min():,.0f} (target {self._ess:,g})."
            )
            if self.need > 1:
                worst = rows.loc[[self._needs.idxmax()]]
                words.append(f"Furthest from it is {row_names(worst, self._cases).iloc[0]}.")
        elif len(table):
            words.append("There are too few draws to judge.")
        if self._empty_cases:
            words.append(f"{self._empty_cases:,} of the cases have no draws that can be used.")
        return " ".join(words)


def judge(path: Path, reporter: Reporter) -> Schedule | None:
    """The longer schedule that a finished run needs; None if it needs none, or may have none."""
    standing = Standing(path)
    schedule, need = standing.schedule, standing.need
    if standing.met:
        reporter.say(str(standing))
        return None
    room = ((schedule.max_sweeps or 0) - schedule.sweeps) // schedule.thin
    room = min(room, LIMITS["draws a chain"][0] - schedule.draws)
    if need <= 1 or room < 1:
        cure = (
            f" That is its bound: go on with `manychain resume {path} --max-sweeps "
            f"{2 * schedule.sweeps}`, or start again with a longer --burn."
        )
        warnings.warn(f"{standing}{cure * (need > 1)}", ConvergenceWarning, stacklevel=5)
        return None
    # Fewer draws should do worse. If they do better, the first still belong to the warm-up.
    dropped = min(schedule.draws // 2, room)
    if dropped and (later := Standing(path, dropped).need) < need:
        need = later
    else:
        dropped = 0
    kept = schedule.draws - dropped
    draws = math.ceil(kept * min(_MOST_GROWTH, max(_LEAST_GROWTH, _MARGIN * need)))
    draws = min(max(draws, schedule.draws), kept + room)
    early = f" The first {dropped:,} draws look like warm-up, and are discarded." * bool(dropped)
    reporter.say(f"{standing}{early} Going on to {draws:,} draws a chain.")
    return schedule.replace(draws=draws, discard=schedule.discard + dropped * schedule.thin)
