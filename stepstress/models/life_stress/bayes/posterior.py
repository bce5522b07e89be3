"""Each sample's posterior, or the reason that it has none; and when the prior decides."""

from itertools import compress

import numpy as np

from stepstress.data.units import Units
from stepstress.errors import InputError
from stepstress.inference.atoms import Atoms
from stepstress.inference.notes import Note, first_note, note_where
from stepstress.inference.posterior import Marginal, Posterior
from stepstress.inference.results import Parameter
from stepstress.inference.streams import Streams
from stepstress.inference.surface import Quantity
from stepstress.models.base import Samples
from stepstress.models.life_stress.bayes.belief import EDGE, Belief, Normal
from stepstress.models.life_stress.bayes.engines import Engine, Grid, Sampled
from stepstress.models.life_stress.bayes.joint import Joint
from stepstress.models.life_stress.bayes.marginal import Tabulated
from stepstress.numerics.arrays import Array

NO_FAILURE = Note(
    "no-failure-for-flat-prior",
    "no posterior: no unit failed, so the prior needs a range for a `life`",
)
NO_SURVIVAL = Note(
    "no-survival-for-flat-prior",
    "no posterior: every unit failed before its first inspection, so the prior needs a range for "
    "a `life`",
)
NO_DENSITY = Note(
    "no-density", "no posterior: a failure at time 0 has no density; give its time more precisely"
)
NEEDS_SLOPE = Note(
    "needs-slope-range",
    "no posterior: the data alone have no MLE, so the default range for the slope would decide "
    "the answer; state a range for `slope` or `activation_energy`",
)
IMPOSSIBLE = Note(
    "impossible-under-prior",
    "no posterior: the data are impossible under this prior; check its ranges and units",
)
NO_MLE = Note(
    "prior-decides-all",
    "the data alone have no MLE, so the prior decides the answer; try other ranges",
)
DECIDES = Note(
    "prior-decides",
    "the prior decides this more than the data do, most of all its range for {name}",
)
CONFLICT = Note(
    "prior-conflict",
    "the data disagree with the prior's range for {name}; check that range and its units",
)
DEFAULT_CONFLICT = Note(
    "default-prior-conflict",
    "the data disagree with the default prior range for {name}; state a wider one",
)
UNUSED = Note(
    "range-unused", "this model has no {name}, so the prior's range for {name} is not used"
)
ROUGH = Note(
    "rough-posterior",
    "this posterior is hard to integrate, so its probabilities may be off by 0.01 or so",
)
KNOWN = Note("known-from-prior", "this is known from the prior")


class RangesPosterior(Posterior):
    def __init__(self, belief: Belief, samples: Samples, streams: Streams) -> None:
        self._belief, model = belief, belief.model
        units, course = model.evidence(samples)
        self._no_mle = no_mle = np.isnan(model.fit(samples, belief.known).log_likelihood)
        sampled = belief.free_slopes > 1 or belief.life_is_known
        self._engines: list[Engine | None] = []
        self._notes = _obstacles(belief, units, no_mle)
        for row, generator in enumerate(streams.generators("posterior")):
            engine = None
            if not self._notes[row]:
                joint = Joint.of(belief, units.sample(row), course)
                if region := joint.locate():
                    kind = Sampled if sampled and belief.axes else Grid
                    engine = kind(joint, region, int(generator.integers(2**63)))
                self._notes[row] = _cautions(engine, no_mle[row]) if engine else (IMPOSSIBLE,)
            self._engines.append(engine)
        if sampled and belief.axes:
            self.effective_draws = np.array(
                [engine.effective_draws if engine else np.nan for engine in self._engines]
            )

    def marginal(self, parameter: Parameter) -> Marginal:
        if not isinstance(parameter, Quantity):
            raise InputError("the moments of a function of these parameters may be infinite")
        if (settled := self._belief.settled(parameter)) is not None:
            usable = np.array([[float(engine is not None)] for engine in self._engines])
            value = np.full(usable.shape, parameter.scale.natural(np.asarray(settled)))
            return Atoms(value, usable, note_where(usable[:, 0], KNOWN, self._notes))
        tables, notes = [], self._notes.copy()
        for row, engine in enumerate(self._engines):
            table, rough = engine.table(parameter) if engine else (None, False)
            tables.append(table)
            if engine and not self._no_mle[row]:
                notes[row] += _prior_decides(engine, parameter)
            if rough:
                notes[row] += (ROUGH,)
        return Tabulated(parameter, self._engines, tables, notes)


def _obstacles(belief: Belief, units: Units, no_mle: Array) -> Array:
    """Why each sample has no proper posterior, or none to trust."""
    present, flat = units.count > 0, belief.life is None
    failed = present & units.failed
    lasted = present & ((units.time if units.lower is None else units.lower) > 0)
    return first_note(
        ((failed & (units.time == 0)).any(axis=1), NO_DENSITY),
        ((present & ~np.isfinite(units.time)).any(axis=1), IMPOSSIBLE),
        (~failed.any(axis=1) & flat, NO_FAILURE),
        (~lasted.any(axis=1) & flat, NO_SURVIVAL),
        (no_mle & (not all(slope.stated for slope in belief.slopes)), NEEDS_SLOPE),
    )


def _standardised(engine: Engine) -> tuple[list[Normal], Array, Array]:
    """The prior's ranges, each cell's mean of them in prior sds, and their rates in the offset."""
    belief, cells = engine.joint.belief, engine.cells
    u = cells.u[cells.live]
    if belief.log_life is None or belief.life_is_known:
        return belief.axes, u, 0 * u
    mean, sd = belief.offset_prior(u)
    life = (cells.mean[cells.live] - mean) / sd
    values, rates = np.column_stack([u, life]), np.column_stack([0 * u, 1 / sd])
    return [*belief.axes, belief.log_life], values, rates


def _cautions(engine: Engine, no_mle: bool) -> tuple[Note, ...]:
    """Over data from the prior, a standardised posterior mean has the variance that is lost."""
    cells, (ranges, values, rates) = engine.cells, _standardised(engine)
    weight, within = cells.weight[cells.live], cells.variance[cells.live]
    mean = weight @ values
    lost = 1 - weight @ ((values - mean) ** 2 + within[:, None] * rates**2)
    surprising = np.abs(mean) > EDGE * np.sqrt(np.maximum(lost, 0.25))
    notes = [NO_MLE] if no_mle else []
    for prior in compress(ranges, surprising):
        notes.append((CONFLICT if prior.stated else DEFAULT_CONFLICT).about(name=prior.name))
    return (*notes, *(UNUSED.about(name=name) for name in engine.joint.belief.unused))


def _prior_decides(engine: Engine, quantity: Quantity) -> tuple[Note, ...]:
    """A note if most of the quantity's precision comes from the prior.

    A normal posterior's covariance C is C (prior precision + information) C. So the prior's share
    of a variance is the sum of the squared covariances with its standardised ranges, over it.
    """
    cells, (ranges, values, rates) = engine.cells, _standardised(engine)
    weight, within = cells.weight[cells.live], cells.variance[cells.live]
    base, rate = engine.joint.belief.line(quantity, cells.u[cells.live])
    working = base + rate * cells.mean[cells.live]
    working -= weight @ working
    squares = ((weight * working) @ values + (weight * rate * within) @ rates) ** 2
    if not squares.sum() > weight @ (working**2 + rate**2 * within) / 2:
        return ()
    return (DECIDES.about(name=ranges[squares.argmax()].name),)
