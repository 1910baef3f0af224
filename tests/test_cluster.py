import os
import signal
import socket
import sys
import threading
import time

import distributed
import pytest
from interruptions import before_commits, command
from support import DATA, assert_same_draws, quick
from toys import ANY_DATA, Autoregression

import manychain as mc
from manychain.engine import cluster, connection
from manychain.engine.recorder import Recorder
from manychain.gpu_kernels.errors import DeviceMemoryError

OPTIONS = {"chains": 6, "burn": 4, "sweep": {"k_q": [0.01, 0.1]}, "windows": ["1968Q4", "1970Q4"]}


def local_cluster(workers, **options):
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs=quiet,
        silence_logs=50,
        **options,
    )


def loop_threads():
    return {thread for thread in threading.enumerate() if thread.name == "IO loop"}


@pytest.fixture
def no_loop_is_left():
    before = loop_threads()
    yield
    assert loop_threads() <= before


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    folder = str(tmp_path_factory.mktemp("workers"))
    with (
        local_cluster(2, local_directory=folder) as workers,
        distributed.Client(workers, set_as_default=False) as connected,
    ):
        yield connected


@pytest.mark.parametrize("parents", [None, 2])
def test_workers_give_the_local_run_s_draws(short, client, parents, capsys):
    spread = quick(mc.TVPVAR(), short, scheduler=client, parents=parents, progress=True, **OPTIONS)
    assert "On 2 workers: Engine: native" in capsys.readouterr().err
    mc.resume(spread.path, draws=6, scheduler=client.scheduler.address, progress=False)
    local = quick(mc.TVPVAR(), short, parents=parents, draws=6, **OPTIONS)
    assert_same_draws(spread, local)
    assert spread.sample_stats.identical(local.sample_stats)
    assert all(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


def test_no_message_outgrows_its_bound(client, monkeypatch):
    write, sizes = Recorder.write, []

    def measured(recorder, first, draws):
        sizes.append(draws["x"].nbytes)
        write(recorder, first, draws)

    local = quick(Autoregression(), ANY_DATA, chains=40, draws=12)
    monkeypatch.setattr(cluster, "_MESSAGE_BYTES", 400)
    monkeypatch.setattr(Recorder, "write", measured)
    assert_same_draws(
        quick(Autoregression(), ANY_DATA, chains=40, draws=12, scheduler=client), local
    )
    assert max(sizes) <= 400


class Hungry(Autoregression):
    """As on a GPU that has room for only so many chains."""

    name = "toy-hungry"
    room: int = 2

    def sweep(self, chains, inputs, state):
        if chains.count > self.room and chains.sweep > 3:
            raise DeviceMemoryError("the GPU ran out of memory")
        return super().sweep(chains, inputs, state)


def test_a_tile_that_does_not_fit_a_worker_is_halved(client, tmp_path):
    options = {"chains": 7, "sweep": {"rho": [0.5, 0.9]}}
    halved = quick(Hungry(), ANY_DATA, scheduler=client, **options)
    assert_same_draws(halved, quick(Autoregression(), ANY_DATA, **options))
    with pytest.raises(mc.EngineError, match=r"out of memory.*manychain resume"):
        quick(Hungry(room=0), ANY_DATA, scheduler=client, out=tmp_path / "run.h5")


def test_the_commands_take_a_scheduler(client, tmp_path, capsys):
    flag, file = f"--scheduler={client.scheduler.address}", DATA / "three_series.csv"
    brief = ["--end=1970Q4", "--chains=2", "--burn=1", "--draws=2", "--thin=1"]
    assert command("fit", "tvp-var", file, *brief, "--out", tmp_path / "run.h5", flag) == 0
    assert command("resume", tmp_path / "run.h5", "--draws=3", flag) == 0
    keys = f"model = 'tvp-var'\ndata = '{file}'\nend = 1970\nchains = 2\nburn = 1\ndraws = 2\n"
    (tmp_path / "spec.toml").write_text(keys + "[[table]]\nname = 't'\nvariables = 'W'")
    assert command("run", tmp_path / "spec.toml", "--out", tmp_path, flag) == 0
    assert capsys.readouterr().err.count("On 2 workers: Engine: native") == 3
    assert command("study", "natural-hours", "--out", tmp_path, "--scheduler=") == 2
    assert "scheduler cannot be ''" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("absent", "it has no manychain; install"),
        ("version", "it has manychain 0.0.1; install"),
        ("model", "it cannot load the model"),
        ("engine", "the native engine is not usable: the compiler false failed"),
    ],
)
def test_a_worker_that_cannot_do_as_asked_is_named(client, tmp_path, fault, message):
    def spoil(dask_worker):
        from importlib import metadata

        from manychain.gpu_kernels import selection

        patch = dask_worker.patch = pytest.MonkeyPatch()
        hidden = {"absent": "manychain", "model": "toys"}.get(fault)
        for name in [hidden, *(n for n in sys.modules if n.split(".")[0] == hidden)] * bool(hidden):
            patch.setitem(sys.modules, name, None)
        if fault == "version":
            patch.setattr(metadata, "version", lambda _: "0.0.1")
        patch.setattr(selection, "_opened", {})
        patch.setenv("CXX", "false")

    worker = min(client.nthreads())
    client.run(spoil, workers=[worker])
    try:
        with pytest.raises(mc.EngineError, match=f"The worker {worker} cannot sample: {message}"):
            quick(Autoregression(), ANY_DATA, scheduler=client, out=tmp_path / "run.h5")
    finally:
        client.run(lambda dask_worker: dask_worker.patch.undo(), workers=[worker])
    assert not list(tmp_path.iterdir())


class Fatal(mc.TVPVAR):
    """The first worker to reach the seventh sweep is killed in the middle of its task."""

    name = "fatal"
    mark: str = ""

    def sweep(self, chains, inputs, state):
        if chains.sweep == 7:
            try:
                os.mkdir(self.mark)  # noqa: PTH102
            except FileExistsError:
                pass
            else:
                os.kill(os.getpid(), signal.SIGKILL)
        return super().sweep(chains, inputs, state)


def test_a_worker_killed_in_mid_run_changes_no_draw(short, client, tmp_path):
    before = set(client.run(os.getpid).values())
    with before_commits(lambda *_: None):
        spread = quick(Fatal(mark=str(tmp_path / "killed")), short, scheduler=client, **OPTIONS)
    assert_same_draws(spread, quick(mc.TVPVAR(), short, **OPTIONS))
    client.wait_for_workers(2, timeout=120)
    assert len(before - set(client.run(os.getpid).values())) == 1


@pytest.mark.usefixtures("no_loop_is_left")
@pytest.mark.parametrize("lost", ["workers", "scheduler"])
def test_the_loss_of_the_cluster_is_told_and_can_be_resumed(tmp_path, monkeypatch, lost):
    monkeypatch.setattr(cluster, "_PATIENCE", 0.3)
    path, submit = tmp_path / "run.h5", cluster._Workers._submit
    # These workers are threads of this process, behind real sockets.
    with local_cluster(1, processes=False, protocol="tcp://", local_directory=tmp_path) as workers:

        def lose(crew, stint):
            if stint.done == 6:
                workers.scale(0)
                while crew._client.nthreads():
                    time.sleep(0.02)
            task = submit(crew, stint)
            if stint.done == 6 and lost == "scheduler":
                workers.close()
            return task

        monkeypatch.setattr(cluster._Workers, "_submit", lose)
        cause = "has had no workers" if lost == "workers" else "connection to the scheduler is lost"
        with before_commits(lambda *_: None), pytest.raises(mc.EngineError) as failure:
            quick(Autoregression(), ANY_DATA, scheduler=workers.scheduler_address, out=path)
        assert failure.match(f"{cause}.*are safe.*manychain resume")
        if lost == "workers":
            with pytest.raises(mc.EngineError, match=r"no workers .* `dask worker tcp://127"):
                quick(Autoregression(), ANY_DATA, scheduler=workers.scheduler_address)
    assert mc.open(path).draws == 2
    assert_same_draws(mc.resume(path, progress=False), quick(Autoregression(), ANY_DATA))


@pytest.fixture
def address():
    """A port at which nothing listens, held so that no other test can take it."""
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        yield f"tcp://127.0.0.1:{closed.getsockname()[1]}"


@pytest.mark.usefixtures("no_loop_is_left")
def test_a_scheduler_that_is_not_there_is_named(address, monkeypatch):
    monkeypatch.setattr(connection, "_CONNECTING", 0.2)
    with pytest.raises(mc.EngineError, match=f"No scheduler answers at {address}"):
        quick(Autoregression(), ANY_DATA, scheduler=address)
    schemes = [address.replace("tcp", scheme) for scheme in ("nonsense", "tls", "ucx")]
    for wrong in (8786, " ", "tcp://127.0.0.1:port", *schemes):
        with pytest.raises(mc.InputError, match="scheduler cannot be"):
            quick(Autoregression(), ANY_DATA, scheduler=wrong)
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(mc.EngineError, match="install manychain's extra dask"):
        quick(Autoregression(), ANY_DATA, scheduler=address)
