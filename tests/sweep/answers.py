"""What the package says of a problem, through its public interface but for `end_of`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

import stepstress


@dataclass(frozen=True)
class Answer:
    """`coefficients` has the keys of the truth. What the package does not give is None."""

    log_likelihood: float | None
    coefficients: dict
    note: str
    estimate: float | None
    lower: float | None
    upper: float | None
    interval_note: str
    end_of: Callable | None = None
    """Gives the coefficients at which the search for a limit ended, for the reference to try."""


def simulate(problem):
    return stepstress.simulate(
        problem.model, problem.truth, seed=problem.seed, plugins=problem.plugins, **problem.design
    )


def answer(problem, test):
    def fit(parameters, interval):
        settings = {
            key: value for key, value in problem.design.items() if key not in problem.withheld
        }
        settings |= {"fix": problem.fix, "plugins": problem.plugins}
        asked = {"parameters": parameters, "intervals": [interval], "level": problem.level}
        return stepstress.fit(test, problem.model, **settings, **asked)

    estimated, name = (
        [key for key in problem.truth if key not in problem.fix],
        problem.quantity.name,
    )
    fitted, bounded = fit(estimated, "wald"), fit([name], "profile")
    peak, limits = fitted.get("intercept", "mle"), bounded.get(name, "profile")
    return Answer(
        log_likelihood=peak.log_likelihood,
        coefficients={key: fitted.get(key, "mle").estimate for key in estimated} | problem.fix,
        note=peak.note or "",
        estimate=bounded.get(name, "mle").estimate,
        lower=limits.lower,
        upper=limits.upper,
        interval_note=limits.note or "",
        end_of=partial(_end_of, bounded, problem),
    )


@np.errstate(all="ignore")
def _end_of(result, problem, limit):
    batch = result._fitted.batch(None)
    root = special.ndtri((1 + problem.level) / 2) * (-1 if limit == "lower" else 1)
    _, point = batch.fit.at_roots(batch.parameter(problem.quantity.name), np.array([0]), np.array([root]))  # fmt: skip
    truth = batch.fit.surface.truth(point, batch.fit.surface.at(point).memo)
    return {key: float(value[0]) for key, value in truth.items()}
