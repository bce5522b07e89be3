"""One observed-data posterior, beside two general NUTS samplers run to 4,000 effective draws.

The samplers get the likelihood in its sufficient statistics, one chain and 1,000 warm-up draws,
and their compilation is not timed. The error is the largest relative one in a posterior mean.
"""

import logging
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import numpy as np
import numpyro
import pymc
from numpyro.diagnostics import effective_sample_size

import stepstress
from benchmarks.harness import Figure, cpu_seconds
from stepstress.numerics.arrays import Array
from stepstress.resources import ROOT

EFFECTIVE_DRAWS = 4000
WARM_UP = 1000
REPEATS = 200  # About as long as a sampler runs, so that a slow moment of the host decides neither.


@dataclass(frozen=True)
class Case:
    name: str
    fit: Callable[..., stepstress.Result]
    means: Mapping[str, float]
    """Recomputed independently, to the digits given."""
    log_density: Callable[[Any, Any], Any]
    """Of a vector on the unconstrained scale, given an array library."""
    natural: Callable[[Array], Array]


def _geometric() -> Case:
    """The uniform prior, in y = logit(p1/p2), logit(p2)."""

    def log_density(y: Any, xp: Any) -> Any:
        ratio, p2 = 1 / (1 + xp.exp(-y[0])), 1 / (1 + xp.exp(-y[1]))
        jacobian = xp.log(ratio * (1 - ratio) * p2**2 * (1 - p2))
        first = 4 * xp.log(ratio * p2) + 93 * xp.log(1 - ratio * p2)
        return first + 11 * xp.log(p2) + 46 * xp.log(1 - p2) + jacobian

    def natural(y: Array) -> Array:
        ratio, p2 = 1 / (1 + np.exp(-y.T))
        return np.column_stack([ratio * p2, p2])

    test = stepstress.read(ROOT / "config/data/geometric_dirichlet.csv")
    return Case(
        "Geometric",
        lambda **methods: stepstress.fit(test, "geometric", n=20, w1=5, w2=10, **methods),
        {"p1": 0.0504167867, "p2": 0.2035379342},
        log_density,
        natural,
    )


def _weibull() -> Case:
    """Gamma(0.0001, 0.0001) priors, in the logs of shape, rate1 and rate2."""
    test, vague = stepstress.read(ROOT / "config/data/weibull_kh.csv"), 1e-4
    failures = np.repeat(test.time[test.status], test.count[test.status])
    log_exit = np.log(np.append(failures, np.full(40 - len(failures), 0.8)))
    log_first, early = np.minimum(log_exit, np.log(0.6)), int((failures <= 0.6).sum())

    def log_density(y: Any, xp: Any) -> Any:
        shape, first = xp.exp(y[0]), xp.exp(xp.exp(y[0]) * log_first).sum()
        second = xp.exp(shape * log_exit).sum() - first
        hazards = len(failures) * y[0] + shape * np.log(failures).sum()
        hazards += early * y[1] + (len(failures) - early) * y[2]
        prior = vague * (y - xp.exp(y)).sum()
        return hazards - xp.exp(y[1]) * first - xp.exp(y[2]) * second + prior

    means = {"shape": 2.4176484, "rate1": 0.95338639, "rate2": 2.7934094}
    keys: dict[str, Any] = {"n": 40, "w1": 0.6, "w2": 0.8}
    keys["priors"] = {"family": "gamma"} | {name: [vague, vague] for name in means}
    return Case(
        "Weibull",
        lambda **methods: stepstress.fit(test, "weibull-kh", **keys, **methods),
        means,
        log_density,
        np.exp,
    )


def _pymc(case: Case, draws: int) -> tuple[float, Array]:
    logging.getLogger("pymc").setLevel(logging.ERROR)
    with pymc.Model():
        y = pymc.Flat("y", shape=len(case.means))
        pymc.Potential("posterior", case.log_density(y, pymc.math))
        quiet = {"progressbar": False, "compute_convergence_checks": False}
        trace = pymc.sample(draws, tune=WARM_UP, chains=1, random_seed=1, **quiet).posterior
    return trace.attrs["sampling_time"], trace["y"].to_numpy()[0]


def _numpyro(case: Case, draws: int) -> tuple[float, Array]:
    kernel = numpyro.infer.NUTS(potential_fn=lambda y: -case.log_density(y, jax.numpy))
    start = kernel.init(jax.random.PRNGKey(1), WARM_UP, jax.numpy.zeros(len(case.means)), (), {})

    def advance(state: Any, _: None) -> tuple[Any, Any]:
        state = kernel.sample(state, (), {})
        return state, state.z

    # One compiled loop, as MCMC.run would compile again within the time taken.
    chain = jax.jit(lambda state: jax.lax.scan(advance, state, length=WARM_UP + draws)[1])
    chain(start).block_until_ready()
    return cpu_seconds(lambda: np.asarray(chain(start))[WARM_UP:])


def run() -> Iterator[Figure]:
    numpyro.enable_x64()
    warnings.filterwarnings("ignore", "PyTensor could not link")  # These models need no BLAS.
    for case in (_geometric(), _weibull()):
        expected = np.array(list(case.means.values()))
        methods = {"estimators": "squared", "intervals": "equal-tailed"}
        ours, result = cpu_seconds(partial(case.fit, **methods), REPEATS)
        means = np.array([result.get(name, "squared").estimate for name in case.means])
        yield Figure(
            f"{case.name}: `stepstress.fit`, means and equal-tailed intervals",
            f"{1e3 * ours:.1f} ms",
            np.abs(means / expected - 1).max(),
        )
        seconds, _ = cpu_seconds(partial(case.fit, estimators="squared", intervals="hpd"), REPEATS)
        yield Figure(f"{case.name}: the same with HPD intervals", f"{1e3 * seconds:.1f} ms")
        for name, sampler in (("PyMC", _pymc), ("NumPyro", _numpyro)):
            draws, effective = EFFECTIVE_DRAWS, 0.0
            while effective < EFFECTIVE_DRAWS:
                draws = int(1.03 * draws * EFFECTIVE_DRAWS / effective) if effective else draws
                seconds, chain = sampler(case, draws)
                values = case.natural(chain)
                effective = effective_sample_size(values[None]).min()
            yield Figure(
                f"{case.name}: {name}, {effective:,.0f} effective draws",
                f"{seconds:.2f} s; stepstress is {seconds / ours:,.0f} times faster",
                np.abs(values.mean(axis=0) / expected - 1).max(),
                "300 times" if sampler is _numpyro else "",
            )
