"""Finds the host's C++ compiler and keeps what it builds in a cache on disk."""

import hashlib
import importlib.util
import os
import platform
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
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
    if chosen := os.environ.get("CXX"):
        return shlex.split(chosen)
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
        # The predefined macros name the compiler's version and the CPU features that it will use.
        macros = self._run([*self.flags, "-x", "c++", "-dM", "-E", "-"], "")
        self._identity = repr((self.command, self.flags, sorted(macros.splitlines())))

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
        """The shared library for a source, built unless an intact copy is in the cache.

        A library is named for its source and for its own checksum, and is renamed into place when
        complete. So processes may build at once, and a damaged file is never loaded.
        """
        key = _digest((self._identity + source).encode())
        folder = cache_folder()
        try:
            for library in folder.glob(f"{key}-*.so"):
                if library.name == f"{key}-{_digest(library.read_bytes())}.so":
                    return library
            folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=folder) as scratch:
                text, built = Path(scratch, "kernel.cpp"), Path(scratch, "kernel.so")
                text.write_text(source, encoding="utf-8")
                self._run([*self.flags, str(text), "-o", str(built)], "")
                return built.replace(folder / f"{key}-{_digest(built.read_bytes())}.so")
        except OSError as error:
            raise EngineError(
                f"the kernel cache {folder} cannot be used ({error.strerror}); "
                "set MANYCHAIN_CACHE to a folder that you can write to"
            ) from error


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:24]
