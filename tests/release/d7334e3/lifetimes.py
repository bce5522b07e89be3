"""The plugins behind the pins. Their text is part of stored keys, so never edit this file."""

import numpy as np

import stepstress


@stepstress.lifetime("loglogistic", shapes={"shape": (0, np.inf)})
def loglogistic(exposure, shape):
    return np.log1p(exposure**shape)


@stepstress.estimator("share-failed", parameters=["slope"])
def share_failed(test, design):
    return {"slope": -(test.count @ test.status) / design.n}
