"""The report of one fit: an HTML file, and its figures as PDF files in a folder beside it."""

import io
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from stepstress.analysis.bands import B_LIVES
from stepstress.analysis.fitting import Fitted
from stepstress.analysis.life_curves import Exposures
from stepstress.analysis.predictions import Predictor
from stepstress.errors import InputError, unknown
from stepstress.models.aliases import same_parameter
from stepstress.report.drawing import house_style
from stepstress.report.fit_figures import drawings, fit_charts
from stepstress.report.formats import show_cell
from stepstress.report.labels import estimator_label, method_label, time_label
from stepstress.report.page import Gallery, Listing, render
from stepstress.report.posterior_figures import posterior_charts
from stepstress.report.saving import save_report
from stepstress.report.summary import Section, Summary, section, summarise
from stepstress.schema import significant

_listing = partial(Listing.of_rows, limit=None)


def write_fit_report(fitted: Fitted, path: Path, command: str) -> None:
    """`command` is what the user ran."""
    gallery, source = Gallery(f"{path.stem}-figures"), fitted.origin.data
    summary, lives = summarise(fitted), b_lives(fitted)
    with house_style():
        pictures = {chart.name: gallery.add(chart) for chart in fit_charts(fitted)}
    page = render(
        "fit.html",
        title=show_cell(Path(source).name) if source else "Life test",
        summary=summary,
        coefficients=coefficients(fitted),
        listing=_listing,
        leading=[pictures.pop(x) for x in ("probability", "life-stress") if x in pictures],
        lives=lives,
        pictures=list(pictures.values()),
        time_unit=fitted.scenario.setup.time_unit or ("cycles" if fitted.model.discrete else None),
        command=command,
    )
    save_report(page, gallery, path, source)


def one_figure(fitted: Fitted, name: str | None) -> Figure:
    """By default, the first that can be drawn."""
    own = drawings(fitted)
    with house_style():
        if name is None:
            chart = next(chart for chart in fit_charts(fitted) if chart.figure)
        elif name in own:
            chart = own[name](fitted)
        else:
            posteriors = {chart.name: chart for chart in posterior_charts(fitted)}
            if name not in posteriors:
                raise InputError(unknown("figure", name, [*own, *posteriors]))
            chart = posteriors[name]
        if chart.figure is None:
            raise InputError(f"the figure {chart.name!r} cannot be drawn. {chart.caption}")
        chart.figure.draw_without_rendering()  # Ticks take the style in which they are first made.
    # A notebook shows a figure that is not pyplot's only if it has this.
    vars(chart.figure)["_repr_png_"] = partial(_png, chart.figure)
    return chart.figure


def _png(figure: Figure) -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format="png", dpi=110)
    return content.getvalue()


def summary_html(summary: Summary) -> str:
    """For a notebook, which brings its own style."""
    return render("summary.html", summary=summary, listing=_listing).decode()


def coefficients(fitted: Fitted) -> Section:
    """The shape and each slope or activation energy, unless the answer already has them."""
    model, asked = fitted.model, [record["parameter"] for record in fitted.rows.records()]
    if not model.takes_law:
        return Section("coefficients")
    energies = [x for x in model.parameter_names if x.startswith("activation_energy")]
    names = [*model.truth_names[1:], *energies]
    names = [name for name in names if not any(same_parameter(name, x) for x in asked)]
    predictor = Predictor.of(fitted, quick=True).two_sided()
    found = predictor(names)
    columns = {"estimate": found.estimate, "lower": found.lower, "upper": found.upper}
    records = []
    for at, parameter in enumerate(map(fitted.parameter, names)):
        record = {name: None if np.isnan(x[at]) else float(x[at]) for name, x in columns.items()}
        meaning = parameter.description
        if getattr(parameter, "known", False):
            known = {name: np.array(value) for name, value in Exposures(fitted).model.known.items()}
            record = dict.fromkeys(columns) | {"estimate": float(parameter.value(known))}
            meaning += ", taken as known"
        records.append({"parameter": parameter.name, **record, "meaning": meaning})
    methods = estimator_label(predictor.estimator)
    if predictor.interval and not np.isnan(found.lower).all():
        methods += f", with {method_label(predictor.interval)} intervals"
    return section("coefficients", records, [f"The fitted model: {methods}."])


def b_lives(fitted: Fitted) -> Section:
    """At each use stress, by the fit's own interval."""
    if fitted.model.law.use is None:
        return Section("lives")
    records, notes = [], []
    for own in (fitted, *fitted.elsewhere):
        predictor = Predictor.of(own)
        found = predictor([f"life({percent / 100})" for percent in B_LIVES])
        columns = {"estimate": found.estimate, "lower": found.lower, "upper": found.upper}
        columns["resampling error"] = np.array([significant(x, 2) for x in found.resampling_error])
        notes += found.all_notes
        records += [
            {"life": f"B{percent}", "at": own.model.law.use_words or None}
            | {name: None if np.isnan(x[at]) else float(x[at]) for name, x in columns.items()}
            for at, percent in enumerate(B_LIVES)
        ]
    if all(record[name] is None for record in records for name in columns):
        return Section("lives")
    methods = estimator_label(predictor.estimator)
    methods += f", with {method_label(predictor.interval)}" if predictor.interval else ""
    lines = [f"{time_label(fitted, 'The time')} by which each percentage has failed: {methods}."]
    return section("lives", records, [*lines, *(f"Note: {x}." for x in dict.fromkeys(notes))])
