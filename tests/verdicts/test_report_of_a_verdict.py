"""A report draws the bound that decided, finds it once, and says how long slow work will take."""

import itertools
import time

import numpy as np
import pytest

import stepstress
from stepstress import LifeTest, progress
from tests.life_stress.examples import voltage
from tests.report.test_reports import text_of

QUICK = {"level": 0.9, "resamples": 39}
PRIOR = {"family": "ranges", "shape": [0.5, 4], "slope": [-8, -1]}


def lines(figure, **style):
    """The points of each line with this style."""
    matching = (x for x in figure.axes[0].lines if all(getattr(x, f"get_{k}")() == v for k, v in style.items()))  # fmt: skip
    return [line.get_xydata() for line in matching]


def legend_of(figure):
    return " ".join(text.get_text() for text in figure.legends[0].get_texts())


@pytest.mark.parametrize(
    ("intervals", "settings"),
    [("calibrated", {}), ("r-star", {}), (["profile", "equal-tailed"], {"priors": PRIOR})],
)
def test_every_plot_of_life_passes_through_the_bound_that_decided(intervals, settings):
    result = voltage(require="B2 > 350", intervals=intervals, **QUICK, **settings)
    method = np.ravel(intervals)[0]
    bound = result.get("B2", method).lower
    places = {"probability": lambda t: (t, np.log(-np.log(0.98)) / 2.67829), "life-stress": lambda t: (np.log(2), t), "survival": lambda t: (t, 0.98)}  # fmt: skip
    for name, place in places.items():
        figure = result.plot(name)
        (drawn,), ((required,),) = lines(figure, linestyle="--"), lines(figure, marker="x")
        assert np.isclose(drawn, place(bound), rtol=1e-3).all(axis=1).any()
        assert required == pytest.approx(place(350), rel=1e-5)
        assert f"{method} 90% lower bound" in legend_of(figure) and "B2 > 350" in legend_of(figure)


def test_a_bound_on_survival_is_drawn_as_one_on_life():
    result = voltage(require="survival(300) > 0.9", **QUICK)
    figure, bound = result.plot("survival"), result.get("survival(300)", "calibrated").lower
    (drawn,), (required,) = lines(figure, linestyle="--"), lines(figure, marker="x")
    assert [300, pytest.approx(bound)] in drawn.tolist() and len(drawn) == 5
    assert required.tolist() == [[300, pytest.approx(0.9)]]


def test_a_report_finds_each_calibrated_bound_once(tmp_path, monkeypatch):
    searched = []
    monkeypatch.setattr(progress, "advance", searched.append)

    def work(**settings):
        searched.clear()
        result = voltage(intervals="calibrated", bound="lower", **QUICK, **settings)
        return result, sum(searched)

    each_once = work(parameters=["B1", "B5", "B10", "B50"])[1]
    result, _ = work(require="B10 > 100", parameters="life(0.10)")
    rival = sum(searched)
    assert result.verdict  # This finds the bounds of the rivals.
    rival = sum(searched) - rival
    result.write_report(tmp_path / "fit.html")
    assert sum(searched) - rival == each_once > 0


def test_a_report_gives_the_shape_and_slope_whatever_was_asked(tmp_path):
    voltage(require="B10 > 300", intervals="wald").write_report(tmp_path / "fit.html")
    text = text_of(tmp_path / "fit.html")
    assert "slope -3.99847" in text and "shape 2.67829" in text

    oven = {"stress": 105, "law": "arrhenius", "temperature": "celsius", "use": 55}
    known = {"shape": 2, "activation_energy": 0.7}
    result = stepstress.fit(LifeTest([900], [0], [20]), "weibull", require="survival(10) > 0.99999985", fix=known, **oven)  # fmt: skip
    result.write_report(tmp_path / "none.html")
    text = text_of(tmp_path / "none.html")
    assert "activation_energy 0.7 activation energy in eV, taken as known" in text
    assert "survival(10) > 0.99999985 is shown" in text and "is 0.99999997" in text


@pytest.mark.parametrize("asked", [{"intervals": "calibrated"}, {"intervals": "percentile"}, {"tests": "goodness-of-fit"}])  # fmt: skip
def test_only_slow_work_says_how_long_it_will_take(asked, capsys, monkeypatch):
    clock = itertools.count()
    for tick, speaks in ((1e-3, False), (6.0, True)):
        monkeypatch.setattr(time, "monotonic", lambda tick=tick: tick * next(clock))
        voltage(parameters="B10", **asked, **QUICK)
        said = capsys.readouterr()
        assert said.out == "" and ("will take about" in said.err) == speaks
    assert ("% done" in said.err) == ("calibrated" in asked.values())


def test_work_outside_a_task_is_silent(capsys):
    progress.advance(10**9)
    assert capsys.readouterr().err == ""
