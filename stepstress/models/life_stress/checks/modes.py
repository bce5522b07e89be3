"""The likelihood-ratio test that pooled failure modes share their slopes and shape.

Each mode keeps an intercept of its own. With proportional hazards, the shared log-likelihood is
then the pooled one plus the sum over modes of f_m ln(f_m / f), for counts f of failures.
"""

from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np
from scipy.special import chdtrc

from stepstress.inference.procedure import Check, Columns
from stepstress.models.life_stress.checks.common import NO_MLE, undefined
from stepstress.models.life_stress.checks.ratios import Ratio
from stepstress.models.life_stress.families import ExtremeValue
from stepstress.numerics.arrays import NOTE_SEPARATOR

if TYPE_CHECKING:
    from stepstress.models.base import Model
    from stepstress.models.batch import Batch
    from stepstress.models.life_stress.base import LifeStress

ONE_MODE = "no test: it compares the failure modes of an observed test, and needs two that count"
INSPECTED = "no test: modes cannot be fitted apart when the times of failure are not exact"
NOT_PROPORTIONAL = "no test: modes are compared only under the Weibull and the exponential"
NOTHING_SHARED = "no test: the slopes and shape are known, so the modes share nothing estimated"
FEW_MODES = "no test: it needs two failure modes that each have an MLE of their own"
MODES_LEFT_OUT = "failure modes with no MLE of their own were left out of this test"


class CommonModes(Check):
    question = "Do the pooled failure modes share their slopes and shape?"
    doubt = "the pooled failure modes share their slopes and shape"
    by_mode = True

    def applies(self, model: "Model", modes: int) -> bool:
        return modes > 1

    def check(self, batch: "Batch") -> Columns:
        model = cast("LifeStress", batch.model)
        if len(batch.modes) < 2:
            return undefined(ONE_MODE)
        if model.discrete or model.design.inspections:
            return undefined(INSPECTED)
        if not isinstance(model.family, ExtremeValue):
            return undefined(NOT_PROPORTIONAL)
        if (shared := int(batch.fit.free_parameters) - 1) == 0:
            return undefined(NOTHING_SHARED)

        fits = [(units, model.fit(model.summarise(units))) for units in batch.modes.values()]
        fits = [(units, fit) for units, fit in fits if not np.isnan(fit.log_likelihood[0])]
        if len(fits) < 2:
            return undefined(FEW_MODES)
        failed = np.any([units.failed for units, _ in fits], axis=0)
        pooled = model.fit(model.summarise(replace(fits[0][0], failed=failed))).log_likelihood[0]
        if np.isnan(pooled):
            return undefined(NO_MLE)

        failures = np.array([fit.failures[0] for _, fit in fits])
        together = pooled + failures @ np.log(failures / failures.sum())
        apart = sum(fit.log_likelihood[0] for _, fit in fits)
        left_out = [MODES_LEFT_OUT] if len(fits) < len(batch.modes) else []
        each = float(failures.min()) / (1 + shared)
        ratio = Ratio.of(apart - together, (len(fits) - 1) * shared, each, *left_out)
        return {
            "statistic": np.array(ratio.statistic),
            "p_value": np.asarray(chdtrc(ratio.freedom, ratio.statistic)),
            "note": np.asarray(NOTE_SEPARATOR.join(ratio.notes), dtype=object),
        }
