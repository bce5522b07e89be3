"""The plugin lifetimes of the sweep, as a careful user would write them."""

import numpy as np

import stepstress


@stepstress.lifetime("own-weibull", shapes={"shape": (0, np.inf)})
def own_weibull(exposure, shape):
    return exposure**shape


@stepstress.lifetime("exponentiated", shapes={"shape": (0, np.inf)})
def exponentiated(exposure, shape):
    """The chance of failing is (1 - exp(-exposure))^shape: no location and scale in log time."""
    with np.errstate(all="ignore"):
        hazard = -_log_complement(shape * _log_complement(-exposure))
        return np.where(exposure > 700, exposure - np.log(shape), hazard)


def _log_complement(log_chance):
    return np.where(log_chance < -1, np.log1p(-np.exp(log_chance)), np.log(-np.expm1(log_chance)))


PLUGINS = {"own-weibull": own_weibull, "exponentiated": exponentiated}
