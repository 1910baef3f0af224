"""Ways to stop a run, and to drive the command line within a test's own process."""

import resource
import sys
import warnings
from contextlib import contextmanager

import pytest

from manychain import cli
from manychain.engine import loop
from manychain.storage.run_writer import RunWriter


@contextmanager
def before_commits(action):
    """Rounds of one sweep, with action(sweeps, draws) just before each is committed."""
    commit = RunWriter.commit

    def watched(writer, sweeps, draws):
        writer.wait()
        action(sweeps, draws)
        commit(writer, sweeps, draws)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(loop, "_FIRST_ROUND", 1)
        patch.setattr(loop, "_LONGEST", 0.0)
        patch.setattr(RunWriter, "commit", watched)
        yield


@contextmanager
def stopped_after(last):
    """Ctrl-C, when the sweep after `last` is written but not committed."""

    def stop(sweeps, _):
        if sweeps > last:
            raise KeyboardInterrupt

    with before_commits(stop), pytest.raises(KeyboardInterrupt):
        yield


@contextmanager
def disk_of(size):
    """The system refuses every write past so many bytes of a file."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def command(*arguments):
    """The exit status of `manychain` with these arguments."""
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        patch.setattr(sys, "argv", ["manychain", *map(str, arguments)])
        patch.setattr(cli.signal, "signal", lambda *_: None)
        try:
            cli.main()
        except SystemExit as stopped:
            return stopped.code
    return 0
