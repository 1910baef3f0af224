"""VARs whose first date's prior is centred on a training sample, or on the Minnesota prior."""

from typing import Literal

import pandas as pd

from .. import settings
from ..settings import structural
from .base import STABILITY_HELP, VAR, Stability
from .sample import Sample

TIGHTNESS_HELP = "Minnesota: s.d. of an own first lag, before k_b"


class CentredVAR(VAR):
    lags: int = structural(2, "lags of each series", ge=1)
    stability: Stability = structural("none", STABILITY_HELP)
    prior: Literal["training", "minnesota"] = settings.prior(
        "training", "centre the prior on a training sample, or spend no rows on one"
    )
    training: int = settings.prior(40, "rows after the lags that set the training prior", ge=1)
    tightness: float = settings.prior(0.1, TIGHTNESS_HELP, gt=0)
    own_lag: float | None = settings.prior(
        None, "Minnesota: mean of an own first lag; unset, 1 for a persistent series and else 0"
    )

    def split(self, data: pd.DataFrame) -> Sample:
        self.refuse_idle("training", unless="prior", equals="training")
        self.refuse_idle("tightness", "own_lag", unless="prior", equals="minnesota")
        return Sample.split(data, self.lags, self.training * (self.prior == "training"))
