import math

import numpy as np
import pytest

from daq.errors import InputError
from daq.plots import new_figure, render, save
from daq.plots.life import life_figure
from daq.reliability import LifeData, fit
from tests.support.life import published


def test_a_weibull_is_a_straight_line_of_its_shape_on_paper_whose_ticks_are_true():
    paper, hazard = life_figure(fit(published("jpl-mariner69"))).axes
    points, line = paper.lines
    assert len(points.get_xdata()) == 16
    assert line.get_ydata() == pytest.approx(0.58237 * np.log(line.get_xdata() / 2147.56), abs=1e-4)
    for height, label in zip(paper.get_yticks(), paper.get_yticklabels(), strict=True):
        assert float(label.get_text()) == pytest.approx(100 * (1 - math.exp(-math.exp(height))))
    times = hazard.lines[0].get_xdata()
    assert hazard.lines[0].get_ydata() == pytest.approx(
        0.58237 / times * (times / 2147.56) ** 0.58237, rel=1e-3
    )


@pytest.mark.parametrize("data", [LifeData([3], [0], [12]), LifeData([], [])])
def test_no_fit_is_drawn_with_its_reason_and_a_title_stays_text(data):
    picture = render(life_figure(fit(data), r"lot $\frac$ <b>"), "svg").decode()
    assert "No fit, as there are no failures" in picture
    assert "<b>" not in picture


@pytest.mark.parametrize(
    ("name", "words"),
    [("plot", "must end in"), ("absent/plot.png", "does not exist"), ("folder.svg", "cannot write")],
)
def test_a_plot_that_cannot_be_saved(tmp_path, name, words):
    (tmp_path / "folder.svg").mkdir()
    with pytest.raises(InputError, match=words):
        save(new_figure()[0], tmp_path / name)
