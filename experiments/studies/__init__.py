"""The studies, each of which reproduces a paper. A study's module defines STUDY."""

import importlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...storage.errors import InputError, unknown
from ..experiment import Experiment
from .study import Study

NAMES = (
    "natural-hours",
    "time-variation",
    "spurious-demographics",
    "output-volatility",
    "great-moderation",
    "lucas-critique",
    "structural-dynamics",
    "expectations",
)


def load(name: str) -> Study:
    if name not in NAMES:
        raise unknown("study", name, [*NAMES, "all"])
    study: Study = importlib.import_module(f".{name.replace('-', '_')}", __name__).STUDY
    return study


def run_studies(name: str, out: Path, files: Mapping[str, Path], **options: Any) -> list[Path]:
    """Runs one study into `out`, or `all` of them into a folder each. Returns the reports."""
    studies = [load(each) for each in (NAMES if name == "all" else [name])]
    known = [key for study in studies for key in study.files]
    for key, path in files.items():
        if key not in known:
            raise unknown("--data key", key, known)
        if not path.is_file():
            raise InputError(f"--data {key}: there is no file {path}.")
    return [
        study.run(Experiment(out / study.name if name == "all" else out, **options), files)
        for study in studies
    ]
