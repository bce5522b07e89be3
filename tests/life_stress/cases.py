"""Designs and samples that the life-stress tests share."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from stepstress.data.censoring import TypeI, TypeII
from stepstress.data.design import Design
from stepstress.data.units import Units
from stepstress.inference.methods import Method
from stepstress.inference.streams import Streams
from stepstress.models import build_model
from stepstress.models.batch import Batch
from stepstress.models.law import StressLaw
from tests.life_stress.reference import Reference
from tests.support import first_row

MODELS = ("weibull", "lognormal", "exponential", "geometric")
DATA = Path(__file__).parents[2] / "config" / "data"


def read(name, unit=1.0):
    time, status, count = np.loadtxt(DATA / name, delimiter=",", skiprows=1).T[:, None]
    return Units(time * unit, status == 1, count.astype(int))


def observed(failures, survivors=None):
    """One sample, from failure times and a mapping of times to numbers of survivors."""
    survivors = survivors or {}
    return Units(
        np.array([[*failures, *survivors]], dtype=float),
        np.array([[True] * len(failures) + [False] * len(survivors)]),
        np.array([[1] * len(failures) + [*survivors.values()]]),
    )


@dataclass(frozen=True)
class DesignWithLaw(Design):
    law: str | None = None
    use: float | None = None
    temperature: str | None = None


def model_of(name, design, options=None):
    return build_model(name, design, options, StressLaw(design.law, design.use, design.temperature))


def steps(n=10, changes=(10, 20), end=30, stress=(0, 0.5, 1), **settings):
    settings = {"law": "log-linear", "use": -0.5} | settings
    return DesignWithLaw(n, changes, end, stress=stress, **settings)


def batch(name, design, units, **options):
    model = model_of(name, design, options)
    return Batch(model, model.summarise(units), Streams("test", np.arange(len(units.time))))


def result(samples, parameter, method="mle", level=0.95, bound="two-sided", **settings):
    """The first sample's columns."""
    (columns,) = samples.apply([Method(parameter, method, level=level, bound=bound, **settings)])
    return first_row(columns)


def simulate(name, design, replicates, seed=0, **truth):
    truth = {"intercept": 3.8, "slope": -2.0, "shape": 1.5, "sigma": 0.7} | truth
    width = len(design.censoring.at_risk(design.n))
    exponentials = np.random.default_rng(seed).standard_exponential((replicates, width))
    return model_of(name, design).simulate(truth, exponentials)


def random_test(name, seed, replicates):
    """A small design, its stresses sometimes out of order, and samples from it."""
    rng = np.random.default_rng(seed)
    size, n = rng.integers(2, 6), int(rng.choice([5, 8, 12, 25]))
    x = np.cumsum(rng.uniform(0.4, 1, size))
    x = (x - x[0]) / np.ptp(x)
    x = rng.permutation(x) if rng.random() < 0.25 else x
    durations = rng.integers(2, 12, size)
    *changes, end = np.cumsum(durations).tolist()
    stop = (end, TypeI()) if rng.random() < 0.6 else (math.inf, TypeII(r=n - 2))
    design = DesignWithLaw(n, tuple(changes), *stop, tuple(x), "log-linear", use=-0.3)
    slope, shape = rng.uniform(-4, 0), rng.uniform(0.6, 3)
    intercept = np.log(durations @ np.exp(-slope * x)) + rng.uniform(-1.2, 0.3)
    truth = {"intercept": intercept, "slope": slope, "shape": shape, "sigma": 1 / shape}
    return design, simulate(name, design, replicates, seed, **truth)


def reference(name, design, units, row=0):
    return Reference(name, design, units.time[row], units.failed[row], units.count[row])


def point(fit, row=0):
    """The MLE as the reference takes it."""
    truth = {name: value[row] for name, value in fit.truth.items()}
    log_shape = math.log(truth.get("shape", 1) / truth.get("sigma", 1))
    return np.array([truth["intercept"], truth["slope"], log_shape])
