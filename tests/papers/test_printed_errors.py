"""The `printed_se` of a figure that a paper drew at random for one data set is measured here."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest

from stepstress.campaign.file import read_campaign
from stepstress.resources import DEFAULT_CAMPAIGN
from stepstress.study.sampling import batch_of, make_samples

SAMPLERS = {
    "geometric-classical": lambda draws: {"resamples": draws},
    "weibull-kh": lambda draws: {"engine": "importance", "draws": draws},
}


def spreads(paper, runs):
    """Each random figure of a paper's example, with its sd over runs of the paper's sampler."""
    groups = defaultdict(list)
    for claim in read_campaign(DEFAULT_CAMPAIGN).claims:
        if claim.number.paper == paper and claim.number.printed_replicates:
            groups[claim.analysis, claim.number.printed_replicates].append(claim)
    for (analysis, draws), claims in groups.items():
        copies = make_samples(analysis.scenario, 0, 1).take(np.zeros(runs, int))
        copies = replace(copies, replicates=np.arange(runs))
        sampled = replace(analysis, options=SAMPLERS[paper](draws))
        methods = [claim.method for claim in claims]
        parts = [batch_of(sampled, part).apply(methods) for part in copies.batches(50)]
        for claim, *results in zip(claims, *parts, strict=True):
            values = np.concatenate([result[claim.number.measure] for result in results])
            yield claim, values.std(ddof=1)


@pytest.mark.parametrize(
    ("paper", "figures", "runs"), [("geometric-classical", 16, 400), ("weibull-kh", 156, 100)]
)
def test_printed_errors_are_the_spread_of_our_sampler(paper, figures, runs):
    ratios = [spread / claim.number.printed_se for claim, spread in spreads(paper, runs)]
    assert len(ratios) == figures
    # An sd from 100 runs is good to 7% for a normal figure, and less for a limit in a far tail.
    assert ratios == pytest.approx(np.ones(figures), abs=0.4)
    assert np.mean(ratios) == pytest.approx(1, abs=0.05)
