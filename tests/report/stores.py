"""Results for the report's tests: read from a campaign, or made up."""

from itertools import product

import numpy as np

from stepstress.inference.procedure import Method
from stepstress.report.findings import findings
from stepstress.report.results import Results, read_results
from stepstress.store import schema
from stepstress.store.database import building
from stepstress.store.query import open_store
from stepstress.study.cases import Case, Entrant, Value


def results_of(plan):
    """Of its first study."""
    with open_store(plan.folder.database) as connection:
        return read_results(connection)[0]


def case(
    name, scenario=1, level=None, defined=1.0, replicates=1000, prior=None, truth=0.1, **measures
):
    """With no replicates, its samples are enumerated. A measure is the fields of a `Value`."""
    method = Method("p1", name, level=level, bound=level and "two-sided")
    measures = {key: Value(*x) if isinstance(x, tuple) else x for key, x in measures.items()}
    entrant, exact = Entrant(name, prior, None), not replicates
    return Case(
        scenario, method, entrant, "", True, exact, replicates, defined, measures, truth=truth
    )


def interval(name, coverage, width, replicates=1000, level=0.95, **keys):
    error = (coverage * (1 - coverage) / replicates) ** 0.5 if replicates else 0
    measures = {"coverage": (coverage, error), "width": (width, 0.01)}
    return case(name, level=level, replicates=replicates, **measures, **keys)


def made_up(*cases):
    scenarios = {one.scenario: {"n": 10 * one.scenario} for one in cases}
    return Results(
        {"study": "s", "model": "geometric", "fix": None}, scenarios, {}, list(cases), False
    )


def said(*cases):
    """The first finding, with its reasons."""
    found = findings(made_up(*cases))[0]
    return " ".join([found.answer, *found.reasons])


def fill_large_store(path):
    """1,000 scenarios with made-up measures. `squared` is the better up to n = 20."""
    generator = np.random.default_rng(0)
    with building(path) as writer:
        owner = {"study_id": writer.add(schema.study, {"study": "large", "model": "geometric"})}
        prior = writer.add(schema.prior, owner | {"prior": "flat", "settings": "{}"})
        named = [{"method": "squared"}, {"method": "entropy"}]
        named.append({"method": "hpd", "level": 0.95, "bound": "two-sided"})
        methods = [writer.add(schema.method, {"parameter": "p1"} | name) for name in named]
        for n, w1, p in product(range(5, 55, 5), range(1, 11), range(1, 11)):
            keys = {"n": n, "w1": w1, "true_values": f'{{"p1": {p / 50}}}', "sampling": "simulated"}
            keys |= {"scenario": str(keys), "samples": 1000, "seed": 1}
            scenario = writer.add(schema.scenario, owner | keys)
            owners = {"scenario_id": scenario, "prior_id": prior, "complete": 1}
            analysis = writer.add(schema.analysis, owners)
            for method, factor in zip(methods, (1, 2 if n <= 20 else 0.5, 4), strict=True):
                mse = p / 50 / n / w1 * factor * generator.lognormal(0, 0.02)
                values = {"bias": mse**0.5 * (1.4 - method), "mse": mse}
                if method == methods[-1]:
                    coverage = generator.binomial(1000, 0.95 - mse) / 1000
                    values = {"coverage": coverage, "width": mse**0.5, "width_median": mse**0.5}
                for measure, value in values.items():
                    row = {"measure": measure, "value": value, "mcse": abs(value) / 50}
                    row |= {"analysis_id": analysis, "method_id": method}
                    writer.add(schema.measure, row | {"defined": 1, "replicates": 1000})
