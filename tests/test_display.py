import numpy as np
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb

from manychain.experiments import figures
from manychain.experiments.formats import format_cell


def test_a_line_of_one_point_is_seen_with_its_band():
    """As when each window has a result at its last date alone."""
    values = {"x": [2000, 2003], "lower": [1, 2], "median": [2, 3], "upper": [4, 5]}
    rows = pd.DataFrame({"panel": "sd", "line": ["early", "late"], **values})
    canvas = FigureCanvasAgg(figure := figures.band_figure(rows))
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1, :, :3] / 255
    for row, colour in zip(rows.itertuples(), figures.COLOURS, strict=False):
        for height in (row.median, row.upper - 0.1):
            x, y = figure.axes[0].transData.transform((row.x, height)).astype(int)
            assert abs(pixels[y, x - 1 : x + 2] - to_rgb(colour)).max(axis=1).min() < 0.05


def test_long_titles_stay_apart_and_inside_the_figure():
    with figures.style():
        figure, _ = figures.grid([f"FEDFUNDS, all shocks but FEDFUNDS {n}" for n in range(4)], 4)
        FigureCanvasAgg(figure).draw()
    edges = [edge for axes in figure.axes for edge in axes.title.get_window_extent().intervalx]
    assert (np.diff([0, *edges, figure.bbox.x1]) > 0).all()


def test_a_figure_that_rounds_to_a_thousand_has_no_exponent():
    assert [format_cell(value) for value in (999.4, 999.7, -999.7)] == ["999", "1,000", "-1,000"]
