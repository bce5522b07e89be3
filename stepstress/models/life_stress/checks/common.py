"""What the checks share."""

from dataclasses import replace

import numpy as np

from stepstress.data.units import Units
from stepstress.inference.procedure import Columns

NO_MLE = "no test: it needs the MLE, which does not exist"


def undefined(reason: str) -> Columns:
    nothing = np.array(np.nan)
    return {"statistic": nothing, "p_value": nothing, "note": np.asarray(reason, dtype=object)}


def in_continuous_time(units: Units, discrete: bool) -> Units:
    """A failure in a whole cycle is a life that ended during it."""
    if not discrete:
        return units
    lower = units.time if units.lower is None else units.lower
    return replace(units, lower=np.where(units.failed, np.clip(units.time - 1, 0, lower), lower))
