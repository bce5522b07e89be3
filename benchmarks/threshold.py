"""The threshold geometric model: a campaign at the paper's design, and single large tests."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from benchmarks.harness import Figure, cpu_seconds
from stepstress.data.censoring import MultiplyTypeII
from stepstress.data.design import Design
from stepstress.inference.methods import Method
from stepstress.inference.procedure import Columns
from stepstress.inference.streams import Streams
from stepstress.models import build_model
from stepstress.models.batch import Batch
from stepstress.models.threshold.priors import BetaPrior

PAPER_MISSING = (1, 2, 3, 19, 20, 21, 28, 29, 30)
PAPER_LOSSES = [
    ("squared", None),
    ("weighted-squared", None),
    *(("general-entropy", c) for c in (-2.0, 1.0, 2.0)),
    *(("linex", c) for c in (-2.0, -1.0, 1.0, 2.0)),
]
LARGE_TESTS = {
    "2,000 units, last 500 missing": (2000, range(1501, 2001), 1e-6, 3_000_000),
    "1,000 units, every 100th seen": (1000, [r for r in range(1000) if r % 100], 1e-6, 3_000_000),
    "3,000 units, gaps of 500, many ties": (
        3000,
        [*range(1, 501), *range(1201, 1701), *range(2501, 3001)],
        0.1,
        20,
    ),
}


def _analyse(
    n: int,
    missing: Sequence[int],
    truth: tuple[float, int],
    prior: BetaPrior,
    methods: Sequence[Method],
    replicates: int,
) -> list[Columns]:
    model = build_model(
        "threshold-geometric", Design(n, censoring=MultiplyTypeII.parse({"missing": list(missing)}))
    )
    exponentials = np.random.default_rng(1).standard_exponential((replicates, n))
    units = model.simulate({"p": np.array(truth[0]), "threshold": np.array(truth[1])}, exponentials)
    streams = Streams("benchmark", np.arange(replicates))
    return Batch(model, model.summarise(units), streams, prior).apply(methods)


def run() -> Iterator[Figure]:
    names, replicates = ("p", "threshold", "survival(6)"), 250
    prior = BetaPrior.parse({"p": [3, 7], "max_threshold": 7})
    campaigns = {
        "9 losses": [Method(name, loss, c=c) for name in names for loss, c in PAPER_LOSSES],
        "MLE": [Method(name, "mle") for name in names],
        "equal-tailed": [Method(name, "equal-tailed", level=0.95) for name in names],
        "hpd": [Method(name, "hpd", level=0.95) for name in names],
    }
    for label, methods in campaigns.items():
        work = partial(_analyse, 30, PAPER_MISSING, (0.3, 3), prior, methods, replicates)
        yield Figure(
            f"paper's design, 3 parameters, {label}",
            f"{1e3 * cpu_seconds(work)[0] / replicates:.2f} CPU ms a replicate",
        )

    flat = BetaPrior.parse({"p": [1, 1]})
    for label, (n, missing, p, threshold) in LARGE_TESTS.items():
        methods = [
            Method(name, method, level=0.95)
            for name in ("p", "threshold", f"survival({threshold + round(0.1 / p)})")
            for method in ("mle", "squared", "equal-tailed")
        ]
        work = partial(_analyse, n, missing, (p, threshold), flat, methods, 1)
        yield Figure(
            f"{label}, threshold {threshold:,}: MLE, mean and interval of 3 parameters",
            f"{cpu_seconds(work, repeats=1)[0]:.1f} CPU s",
        )
