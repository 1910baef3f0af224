"""Finds the host's C++ compiler and keeps what it builds in a cache on disk."""

import hashlib
import importlib.util
import itertools
import os
import platform
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

from platformdirs import user_cache_path

from .errors import EngineError

_NATIVE_CPU = "-mcpu=native" if platform.machine() in ("arm64", "aarch64") else "-march=native"
FLAGS = (
    "-std=c++17",
    "-O2",
    _NATIVE_CPU,
    "-ffp-contract=fast",
    "-fno-math-errno",
    "-fno-exceptions",
    "-fno-rtti",
    "-fvisibility=hidden",
    "-fPIC",
    "-shared",
)


def cache_folder() -> Path:
    return Path(os.environ.get("MANYCHAIN_CACHE") or user_cache_path("manychain")) / "kernels"


def _find_command() -> list[str]:
    if chosen := os.environ.get("CXX", "").strip():
        try:
            return shlex.split(chosen)
        except ValueError as error:
            raise EngineError(f"CXX is not a command ({error}); mend it, or unset it") from error
    for name in ("g++", "clang++", "c++"):
        if found := shutil.which(name):
            return [found]
    if importlib.util.find_spec("ziglang"):
        # The sources use nothing of the C++ library, which `zig c++` would spend a minute building.
        return [sys.executable, "-m", "ziglang", "cc"]
    raise EngineError(
        "no C++ compiler was found; install g++ or clang++, set CXX, or `pip install ziglang`"
    )


class Compiler:
    def __init__(self, flags: Sequence[str] = FLAGS) -> None:
        self.command = _find_command()
        self.flags = list(flags)
        self._identity = repr((self.command, self.flags, sorted(self._macros().splitlines())))

    def _macros(self) -> str:
        """These name the compiler's version and the CPU features that it will use."""

        def ask() -> str:
            return self._run([*self.flags, "-x", "c++", "-dM", "-E", "-"], "")

        program, cpu = shutil.which(self.command[0]), _cpu()
        if not program or not cpu:
            return ask()
        file = Path(program).stat()
        subject = repr((self.command, self.flags, file.st_size, file.st_mtime_ns, cpu))
        saved = _cached(subject, ".txt", lambda path: path.write_text(ask(), encoding="utf-8"))
        return saved.read_text(encoding="utf-8")

    def _run(self, arguments: Sequence[str], text: str) -> str:
        name = shlex.join(self.command)
        try:
            done = subprocess.run(
                [*self.command, *arguments],
                input=text,
                capture_output=True,
                encoding="utf-8",
                errors="replace",
                check=False,
            )
        except OSError as error:
            raise EngineError(f"the compiler {name} does not start: {error.strerror}") from error
        if done.returncode:
            lines = done.stderr.strip().splitlines()
            reasons = [line for line in lines if "error" in line][:3] or lines[-1:]
            raise EngineError(
                f"the compiler {name} failed: {'; '.join(reasons) or f'status {done.returncode}'}. "
                "Set CXX to one that supports C++17, or use the numpy engine"
            )
        return done.stdout

    def build(self, source: str) -> Path:
        """The shared library for a source, built unless an intact copy is in the cache."""

        def make(library: Path) -> None:
            text = library.with_suffix(".cpp")
            text.write_text(source, encoding="utf-8")
            self._run([*self.flags, str(text), "-o", str(library)], "")
            if not library.is_file():
                raise EngineError(
                    f"the compiler {shlex.join(self.command)} made no library. Set CXX to "
                    "another, or use the numpy engine"
                )

        return _cached(self._identity + source, ".so", make)


def _cpu() -> list[str]:
    """The first core's kind and features, where the system lists them."""
    try:
        with Path("/proc/cpuinfo").open(encoding="utf-8", errors="replace") as file:
            lines = list(itertools.takewhile(str.strip, file))
    except OSError:
        return []
    return [line for line in lines if line.startswith(("model", "flags", "Features", "CPU part"))]


def _cached(subject: str, suffix: str, make: Callable[[Path], object]) -> Path:
    """A file is named for its subject and its own checksum, and renamed into place when complete.

    So processes may make it at once, and a damaged one is never used.
    """
    key, folder = _digest(subject.encode()), cache_folder()
    try:
        for found in folder.glob(f"{key}-*{suffix}"):
            if found.name == f"{key}-{_digest(found.read_bytes())}{suffix}":
                return found
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            make(made := Path(scratch, f"kernel{suffix}"))
            return made.replace(folder / f"{key}-{_digest(made.read_bytes())}{suffix}")
    except OSError as error:
        raise EngineError(
            f"the kernel cache {folder} cannot be used ({error.strerror}); "
            "set MANYCHAIN_CACHE to a folder that you can write to"
        ) from error


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:24]
