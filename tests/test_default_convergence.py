"""With no settings given, each model converges on bundled data."""

import pytest

import manychain as mc
from manychain.experiments.statistics import LARGEST_R_HAT, SMALLEST_ESS

US = mc.datasets.us_quarterly
COVARIATES = ("age", "openness", "govsize")
MONETARY = ["inflation=PCECTPI:dlog400", "UNRATE", "FEDFUNDS"]
EXAMPLES = {
    "tvp-var": lambda: (mc.TVPVAR(), US(MONETARY, end=2019)),
    "tvp-var through the pandemic": lambda: (mc.TVPVAR(), US(MONETARY)),
    "mixture-var": lambda: (mc.MixtureVAR(), US(MONETARY, end=2007)),
    "drift-var": lambda: (mc.DriftVAR(), US(MONETARY, end=2007)),
    "break-var": lambda: (mc.BreakVAR(), US(MONETARY)),
    "natural-rate": lambda: (
        mc.NaturalRate(),
        US(["UNRATE", "inflation=CPIAUCSL:dlog400", "output=GDPC1:log100"], start=1964, end=2013),
    ),
    "trend-cycle": lambda: (
        mc.TrendCycle(),
        US(
            ["output=GDPC1:log100", "inflation=PCEPILFE:dlog400", "UNRATE"],
            start="1959Q2",
            end="2014Q3",
        ),
    ),
    "stock-watson": lambda: (mc.StockWatson(), US("growth=GDPC1:dlog400", end=2019)),
    "panel-volatility": lambda: (
        mc.PanelVolatility(covariates=COVARIATES),
        mc.datasets.oecd_panel(["growth=rgdp_pwt80:dlog100", *COVARIATES], start=1960, end=2007),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("name", EXAMPLES)
def test_the_defaults_converge(name, seed):
    run = mc.sample(*EXAMPLES[name](), seed=seed, threads=1, progress=False)
    table = run.summary(run._analysis.headline()).query("sd > 0")
    r_hat, ess = table["r_hat"].max(skipna=False), table["ess_bulk"].min(skipna=False)
    print(f"{name}, seed {seed}: R-hat at most {r_hat:.3f}, and ESS at least {ess:.0f}")
    assert not run.sample_stats["failed_at"].any()
    assert r_hat <= LARGEST_R_HAT
    assert ess >= SMALLEST_ESS
