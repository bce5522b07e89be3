"""The Python interface. Arguments take the names and values of a campaign file's keys."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np

from stepstress.analysis.fitting import Fitted, fit_test
from stepstress.campaign.file import read_campaign
from stepstress.data.life_test import LifeTest
from stepstress.data.observation import life_test_of
from stepstress.errors import InputError, unknown
from stepstress.io.files.options import Options
from stepstress.plugins.registry import Plugins
from stepstress.result import Result
from stepstress.schema import as_list, takes
from stepstress.study.designs import DesignSettings
from stepstress.study.grid import expand_study
from stepstress.study.sampling import make_samples, simulate_tests
from stepstress.study.settings import FitSettings, PluginSettings

FilePath = str | PathLike[str]


@takes(DesignSettings, FitSettings, PluginSettings, Options)
def fit(data: Any, model: str | Sequence[str], **settings: Any) -> Result:
    """Analyse one test.

    `data` is a `LifeTest`, a file's path, a DataFrame, or a list or array of failure times.
    Beside the settings below, a model has its own, such as `resamples`. What is left out takes the
    model's default. Anything that cannot be used raises `InputError`.

    `model` is one name, or several to compare. The life-stress models follow cumulative exposure
    (Nelson, 1980, IEEE Transactions on Reliability 29, 103-108), and the manual's page on each
    other model names its paper.

    >>> result = fit([3, 4, 5, 5, 6, 6, 7, 8], "geometric", n=20, w1=5, w2=8)
    >>> round(result.get("p1").estimate, 4)
    0.0412
    """
    keys = {"model": model, **settings}
    return Result._of(fit_test(data, keys), "fit", {"data": data} | keys)


@takes(DesignSettings)
def simulate(
    model: str,
    truth: Mapping[str, float],
    *,
    seed: int = 0,
    replicate: int = 0,
    given: Literal["any", "failures-at-each-stress"] = "any",
    plugins: Any = None,
    **design: Any,
) -> LifeTest:
    """One simulated test: the very one that a campaign with these settings numbers `replicate`.

    `truth` gives the parameters of `model`, and `seed` is the study's. With `given` set to
    "failures-at-each-stress", a sample that lacks one is drawn again. `plugins` are as for `fit`.

    >>> simulate("geometric", {"p1": 0.05, "p2": 0.1}, n=20, w1=5, w2=10, seed=1, replicate=7)
    LifeTest(20 units: 14 failed, 6 survived; times 1 to 10)
    """
    for key in design.keys() - set(DesignSettings.setting_names()):
        raise InputError(unknown("argument", key, [*DesignSettings.setting_names(), "replicate"]))
    settings = {"model": model, "truth": truth, "seed": seed, "given": given, "replicates": 1}
    own = Plugins.of([] if plugins is None else as_list(plugins))
    scenario, *more = expand_study(design | settings | {"name": "test"}, Path(), own).scenarios
    if more:
        raise InputError("give one design here; lists of designs are for campaigns")
    _check_replicate(replicate, 2**63)
    _, units = simulate_tests(scenario, scenario.build_model(), np.array([replicate]))
    return life_test_of(scenario.design, units)


def refit(campaign: FilePath, analysis: str, replicate: int) -> Result:
    """Simulate and analyse again one replicate of a campaign file, with the same random numbers.

    `analysis` is a value from the column of that name in the Parquet parts or in `performance`,
    and `replicate` counts from 0. A plugin that fails on the sample gives its error as a note, so
    that `data` can be looked at. With the campaign of the example under `run`:

    >>> from stepstress import load
    >>> first = load().query("n == 5").analysis.iloc[0]  # doctest: +SKIP
    >>> refit("campaign.yaml", first, 7).data  # doctest: +SKIP
    LifeTest(5 units: 2 failed, 3 survived; times 5 to 10)
    """
    studies = read_campaign(Path(campaign)).studies
    found = [(study, a) for study in studies for a in study.analyses if a.key == analysis]
    if not found:
        raise InputError(f"{campaign} has no analysis {analysis!r}; was it edited since the run?")
    study, named = max(found, key=lambda owner: owner[1].scenario.size)
    scenario = named.scenario
    if scenario.sampling == "observed":
        raise InputError("this analysis is of observed samples, not replicates")
    _check_replicate(replicate, scenario.size)
    own = (
        a for a in study.analyses if a.scenario is scenario and a.fitted_model == named.fitted_model
    )
    chunk = make_samples(scenario, replicate, replicate + 1)
    arguments = {"campaign": campaign, "analysis": analysis, "replicate": replicate}
    return Result._of(Fitted(study, tuple(own), chunk, forgiving=True), "refit", arguments)


def _check_replicate(replicate: int, size: int) -> None:
    if not (isinstance(replicate, int | np.integer) and 0 <= replicate < size):
        raise InputError(f"must be a whole number from 0 to {size - 1}", key="replicate")
