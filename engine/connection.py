"""The connection to a Dask scheduler."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..gpu_kernels.errors import EngineError
from ..storage.errors import InputError

_CONNECTING = 10.0  # seconds
_FORM = "an address such as tcp://HOST:8786, or a distributed.Client"


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """A client. `scheduler` is an address, or a Client, which is left open."""
    try:
        distributed = importlib.import_module("distributed")
    except ImportError as error:
        raise EngineError(
            "A scheduler needs Dask distributed; install manychain's extra dask, or `pip install "
            "distributed`."
        ) from error
    if isinstance(scheduler, distributed.Client):
        yield scheduler
        return
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise InputError(f"scheduler cannot be {scheduler!r}: it must be {_FORM}.")
    # Made in two steps, so that one that fails to start can be closed too. Left to the garbage
    # collector, it would deadlock with the start of another, or hold up the exit.
    client = object.__new__(distributed.Client)
    try:
        _start(client, scheduler)
        yield client
    finally:
        _close(client)


def _start(client: Any, address: str) -> None:
    try:
        client.__init__(address, timeout=_CONNECTING, set_as_default=False)
    except OSError as error:
        raise EngineError(
            f"No scheduler answers at {address}; start one with `dask scheduler`, and give the "
            "address that it prints."
        ) from error
    except (ValueError, TypeError, ImportError) as error:
        raise InputError(f"scheduler cannot be {address!r} ({error}); give {_FORM}.") from error


def _close(client: Any) -> None:
    if runner := getattr(client, "_loop_runner", None):
        client.close()
        # Dask leaves the loop's thread running when a client has closed itself.
        runner.stop()
