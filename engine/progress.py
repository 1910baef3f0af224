"""What a run tells its user while it samples, on the standard error stream."""

from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress

from ..storage.printable import printable


def format_duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(1, round(seconds))} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


class Reporter:
    def __init__(self, enabled: bool = True, bar: bool = True) -> None:
        self._console = Console(stderr=True, quiet=not enabled, markup=False, highlight=False)
        shown = enabled and bar and (self._console.is_terminal or self._console.is_jupyter)
        self._bar = Progress(console=self._console, disable=not shown, refresh_per_second=4)
        self._task = self._bar.add_task("Sampling", start=False)

    def say(self, message: str) -> None:
        self._console.print(printable(message), soft_wrap=True, emoji=False)

    @contextmanager
    def bar(self, done: int, total: int) -> Iterator[None]:
        self._bar.reset(self._task, total=total, completed=done)
        with self._bar:
            yield

    def advance(self, work: int) -> None:
        self._bar.advance(self._task, work)
