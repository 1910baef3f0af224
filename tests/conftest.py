import gc
import os

# Tests run side by side, and a BLAS that spins on every core would starve them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from support import DATA, quick

import manychain as mc
from manychain.experiments import labelled
from manychain.gpu_kernels.selection import open_engine


def pytest_collection_finish():
    """Spares each full collection of garbage a walk through all the libraries."""
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def few_diagnostics():
    """A large result has R-hat for its most suspect parts, which takes longer than all the rest."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(labelled, "_MOST_DIAGNOSED", 12)
        yield


@pytest.fixture(params=["numpy", "native", pytest.param("cuda", marks=pytest.mark.gpu)])
def engine(request):
    return open_engine(request.param)


@pytest.fixture(scope="session")
def three_series():
    return mc.read(DATA / "three_series.csv")


@pytest.fixture(scope="session")
def short(three_series):
    """Thirty dates to estimate, after the default lags and training sample."""
    return three_series.iloc[:72]


@pytest.fixture(scope="session")
def grid_run(short, tmp_path_factory):
    """Two windows by two priors."""
    out = tmp_path_factory.mktemp("grid") / "run.h5"
    grid = {"sweep": {"k_q": [0.01, 0.05]}, "windows": "1968Q4:1970Q4:8"}
    return quick(mc.TVPVAR(), short, chains=4, burn=20, draws=30, out=out, **grid)
