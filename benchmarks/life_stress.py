"""Life-stress fits: beside SurPyval, with profile intervals, and as the rows grow."""

import tracemalloc
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import stepstress
from benchmarks.harness import Figure, cpu_seconds
from stepstress.data.design import Design
from stepstress.data.units import Units
from stepstress.inference.likelihood import Fit
from stepstress.inference.methods import Method
from stepstress.inference.streams import Streams
from stepstress.models import build_model
from stepstress.models.batch import Batch
from stepstress.models.law import StressLaw

VOLTAGE = Path(__file__).parents[1] / "config" / "data" / "reliawiki_voltage.csv"
LAW = StressLaw("power", use=2)
TRUTH = {"intercept": np.array(9.84), "slope": np.array(-4.0), "shape": np.array(2.68)}


def run() -> Iterator[Figure]:
    time, status, count = np.loadtxt(VOLTAGE, delimiter=",", skiprows=1).T[:, None]
    design, units = _voltage_design(11), Units(time, status == 1, count.astype(int))
    yield _beside_surpyval("voltage data", design, units)
    yield _beside_surpyval("1,000 units", *_simulated(_voltage_design(1000)))

    seconds, _ = cpu_seconds(lambda: _default_fit(design, units), repeats=10)
    yield Figure("Weibull fit and 5 profile intervals", f"{seconds:.3f} s", goal="about 0.15 s")

    yield from _bounds()

    yield _scaling("6 steps", _voltage_design(100_000), _voltage_design(1_000_000))
    yield _scaling("100 steps", _ramp_design(100_000), _ramp_design(1_000_000))


def _bounds() -> Iterator[Figure]:
    steps = _voltage_design(11)
    keys: dict[str, Any] = {"changes": steps.changes, "stress": steps.stress}
    keys |= {"law": "power", "use": 2, "parameters": "life(0.1)", "level": 0.9, "bound": "lower"}
    fit = partial(stepstress.fit, stepstress.read(VOLTAGE), "weibull", **keys)
    ranges = {"family": "ranges", "shape": [0.5, 4], "slope": [-8, -1]}
    cases: dict[str, tuple[dict[str, Any], str]] = {
        "profile bound": ({"intervals": "profile"}, ""),
        "r* bound": ({"intervals": "r-star"}, ""),
        "calibrated bound, 1,999 resamples": ({"intervals": "calibrated"}, "under 3 s"),
        "posterior median and bound": ({"priors": ranges}, "about 0.1 s"),
    }
    for case, (asked, goal) in cases.items():
        seconds, _ = cpu_seconds(partial(fit, **asked))
        yield Figure(f"B10 of the voltage data: {case}", f"{seconds:.3f} s", goal=goal)


def _voltage_design(n: int) -> Design:
    return Design(n, (250, 350, 370, 380, 390), stress=(2, 3, 4, 5, 6, 7))


def _ramp_design(n: int) -> Design:
    changes, stress = np.arange(1, 100) * 4.0, np.linspace(2, 7, 100)
    return Design(n, tuple(changes), stress=tuple(stress))


def _simulated(design: Design) -> tuple[Design, Units]:
    exponentials = np.random.default_rng(1).standard_exponential((1, design.n))
    return design, build_model("weibull", design, law=LAW).simulate(TRUTH, exponentials)


def _point_fit(design: Design, units: Units) -> Fit:
    model = build_model("weibull", design, law=LAW)
    return model.fit(model.summarise(units))


def _default_fit(design: Design, units: Units) -> None:
    model = build_model("weibull", design, law=LAW)
    names = model.default_parameters
    methods = [Method(name, "mle") for name in names]
    methods += [Method(name, "profile", level=0.95, bound="two-sided") for name in names]
    Batch(model, model.summarise(units), Streams("benchmark", np.arange(1))).apply(methods)


def _beside_surpyval(case: str, design: Design, units: Units) -> Figure:
    """The error is the difference in log-likelihood. SurPyval's rows are built off the clock."""
    case, goal = f"Weibull point fit, {case}", "100 times faster than SurPyval"
    ours, fit = cpu_seconds(lambda: _point_fit(design, units), repeats=20)
    try:
        from surpyval import WeibullAFT
    except ImportError:
        return Figure(case, f"{1e3 * ours:.1f} ms; install the bench extra to compare", goal=goal)

    time = units.time[0]
    unit, step = np.nonzero(design.time_in_steps(time))
    stop = np.minimum(time[unit], np.append(design.changes, np.inf)[step])
    survived = (stop < time[unit]) | ~units.failed[0, unit]
    x = np.log(design.stress or ())[step, None]
    theirs, other = cpu_seconds(
        lambda: WeibullAFT.fit_tvc(unit, design.starts[step], stop, survived.astype(int), x)
    )
    return Figure(
        case,
        f"{1e3 * ours:.2f} ms, {theirs / ours:.0f} times faster than fit_tvc's {theirs:.3f} s",
        abs(fit.log_likelihood[0] + other.neg_ll()),
        goal,
    )


def _scaling(case: str, small: Design, large: Design) -> Figure:
    costs = []
    for design in (small, large):
        work = partial(_point_fit, *_simulated(design))
        seconds, _ = cpu_seconds(work, repeats=2)
        tracemalloc.start()
        work()
        costs.append(np.array([seconds, tracemalloc.get_traced_memory()[1] / 1e6]))
        tracemalloc.stop()
    (seconds, megabytes), (time_ratio, memory_ratio) = costs[1], costs[1] / costs[0]
    return Figure(
        f"Weibull point fit, {case}, {large.n:,} rows against {small.n:,}",
        f"{seconds:.2f} s ({time_ratio:.1f} times), {megabytes:.0f} MB ({memory_ratio:.1f} times)",
        goal="about 10 times or less",
    )
