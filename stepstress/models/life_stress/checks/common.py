"""What the checks share."""

import numpy as np

from stepstress.data.units import Units
from stepstress.inference.procedure import Columns

NO_MLE = "no test: it needs the MLE, which does not exist"


def undefined(reason: str) -> Columns:
    nothing = np.array(np.nan)
    return {"statistic": nothing, "p_value": nothing, "note": np.asarray(reason, dtype=object)}


def in_continuous_time(units: Units, discrete: bool) -> Units:
    return units.within_cycles() if discrete else units
