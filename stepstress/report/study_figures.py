"""The figures of a study: the usual ones, as the campaign file changes them or adds to them."""

from collections.abc import Iterator, Sequence

from stepstress.campaign.figure_settings import FigureSettings
from stepstress.report.drawing import Chart
from stepstress.report.grid_figures import estimator_charts
from stepstress.report.interval_figures import coverage_charts, observed_charts
from stepstress.report.results import Results
from stepstress.report.trend_figures import trend_chart

_USUAL = ("bias-mse", "coverage", "coverage-width", "estimates")


def study_charts(results: Results, asked: Sequence[FigureSettings] = ()) -> Iterator[Chart]:
    """Those that were asked for come first, and take the place of a usual one of their name."""
    own = [settings for settings in asked if settings.study in (None, results.name)]
    names = {settings.name for settings in own}
    own += [FigureSettings.parse({"name": name}) for name in _USUAL if name not in names]
    for settings in own:
        if settings.name == "estimates":
            yield from observed_charts(results, settings)
        elif settings.name == "coverage-width":
            yield from coverage_charts(results, settings)
        elif settings.name == "bias-mse" and not (settings.x or settings.panels):
            yield from estimator_charts(results, settings)
        else:
            trends = (trend_chart(results, name, settings) for name in settings.name.split("-"))
            yield from filter(None, trends)
