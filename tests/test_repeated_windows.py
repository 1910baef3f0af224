import pandas as pd
import pytest
from support import quick

import manychain as mc


@pytest.mark.filterwarnings("ignore::manychain.ConvergenceWarning")
def test_windows_that_repeat_a_forecast_count_once_in_the_scores():
    data = mc.datasets.oecd_panel(["growth=rgdp_pwt81:dlog100", "age"], start=1980).loc["France"]
    data["age"] = data["age"][:"2002"]
    model = mc.PanelVolatility(covariates=["age"])
    with pytest.warns(UserWarning, match="repeats a shorter window"):
        run = quick(model, data, windows="2000:2004", engine="numpy")
    scores = run.evaluate(2)
    assert list(scores["forecasts"]) == [3, 3]
    distinct = run.evaluate(2, where={"window_end": [2000, 2001, 2002]})
    pd.testing.assert_frame_equal(scores, distinct)
