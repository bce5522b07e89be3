import numpy as np

from stepstress.data.censoring import Irregular
from stepstress.data.design import Design
from stepstress.data.units import Units
from stepstress.inference.streams import Streams
from stepstress.models import build_model
from stepstress.models.batch import Batch
from tests.khamis_higgins.example import DESIGN, TRUTH
from tests.khamis_higgins.reference import Reference


def batch_of(units, prior=None, design=DESIGN, derived=(), first=0, **options):
    model = build_model("weibull-kh", design, options)
    streams = Streams("test", first + np.arange(len(units.time)))
    return Batch(model, model.summarise(units), streams, prior, derived=derived)


def observed(failures, survivors=(), prior=None, change=0.6, **options):
    """One test; `survivors` are (time, count) pairs."""
    time = np.array([[*failures, *(time for time, _ in survivors)]], dtype=float)
    count = np.array([[1] * len(failures) + [count for _, count in survivors]])
    units = Units(time, np.arange(time.size)[None] < len(failures), count)
    return batch_of(units, prior, Design(count.sum(), (change,), censoring=Irregular()), **options)


def simulated(design, replicates, truth=TRUTH, seed=1):
    size = (replicates, len(design.censoring.at_risk(design.n)))
    exponentials = np.random.default_rng(seed).standard_exponential(size)
    return build_model("weibull-kh", design).simulate(truth, exponentials)


def rows_of(units, rows):
    return Units(units.time[rows], units.failed[rows], units.count[rows])


def reference_for(batch, row=0):
    sample = {key: value[row] for key, value in batch.samples.items()}
    return Reference(**sample, change=batch.model.design.changes[0], prior=batch.prior)
